"""Tells a multi-select question's lists of options, such as `1,2`, from decimal commas."""

import re
from collections.abc import Sequence
from typing import Literal

OPTION_LIST = r"^[1-9]\d?(, ?[1-9]\d?)*$"
_COMMON_FRACTIONS = {5, 25, 75}  # as in 1,5 or 1,25 or 1,75, which are taken as decimals


def are_option_lists(texts: Sequence[str]) -> Literal["surely", "likely", "possibly", "no"]:
    """How sure it is that a column lists ticked options, judged by its distinct values `texts`."""
    if not all(re.match(OPTION_LIST, text) for text in texts):
        return "no"
    lists = [list(map(int, text.split(","))) for text in texts]
    after_comma = {option for options in lists for option in options[1:]}
    if not after_comma or any(len(set(options)) < len(options) for options in lists):
        return "no"
    if any(len(options) > 2 for options in lists) or any(", " in text for text in texts):
        return "surely"
    if after_comma <= _COMMON_FRACTIONS:
        return "no"
    # The options that follow a comma also stand alone, as decimals seldom do.
    alone = {options[0] for options in lists if len(options) == 1}
    is_ordered = all(options == sorted(options) for options in lists)
    if is_ordered and 2 * len(after_comma & alone) > len(after_comma):
        return "likely"
    return "possibly" if is_ordered or after_comma <= alone else "no"
