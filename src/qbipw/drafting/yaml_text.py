"""Writes YAML with comments, in which any name or level stays the text that it was."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

WIDTH = 100
GUESS = "GUESS: "
TO_DO = "TO DO: "
_LONGEST_KEY = 1000  # YAML needs a question mark before a longer key
_PLAIN = re.compile(r"[^\W_][\w./+()-]*( [\w./+()<>=-]+)*|\.\./[\w./-]+|/[\w./-]+")
# Words that some YAML readers take for a truth value or for no value.
_KEYWORDS = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}


@dataclass
class Entry:
    """A key with its value, and the comments above it. Without a key it is only comments.

    The value is a scalar, a list or a mapping, or else the `entries` below the key.
    """

    key: str | None
    value: Any = None
    comments: list[str] = field(default_factory=list)
    entries: list["Entry"] = field(default_factory=list)


def guess(text: str, alternatives: str = "") -> str:
    """A comment that marks a guess. A summary leaves out its `alternatives`."""
    return f"{GUESS}{text}\n{alternatives}".rstrip()


def flow(value: Any) -> str:
    """A value as YAML on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(k)}: {flow(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(flow, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return f"{value:.15g}"
    is_keyword = value.lower() in _KEYWORDS or re.match(r"0\d", value)
    if _PLAIN.fullmatch(value) and not is_keyword:
        return value
    quoted = yaml.safe_dump(value, default_style='"', allow_unicode=True, width=float("inf"))
    return quoted.strip().replace("\u00a0", "\\_")  # the config's reader makes a bare one a space


def _key(name: str) -> str:
    text = flow(name)
    return f"? {text} " if len(text) > _LONGEST_KEY else text


def _comment_lines(text: str, indent: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    start = f"{indent}# "
    return textwrap.wrap(
        printable,
        WIDTH,
        initial_indent=start,
        subsequent_indent=f"{start}  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _lines(entry: Entry, indent: str) -> Iterator[str]:
    for comment in entry.comments:
        yield from _comment_lines(comment, indent)
    if entry.key is None:
        return
    key = _key(entry.key)
    start = f"{indent}{key}\n{indent}:" if key.startswith("? ") else f"{indent}{key}:"
    below = entry.entries
    if entry.value is not None:
        line = f"{start} {flow(entry.value)}"
        if len(line) <= WIDTH or not isinstance(entry.value, Mapping):
            yield line
            return
        below = [Entry(key, value) for key, value in entry.value.items()]
    yield start
    for child in below:
        yield from _lines(child, indent + "  ")


def document(sections: Sequence[Entry]) -> str:
    """The entries as a YAML file, with an empty line between them."""
    return "\n\n".join("\n".join(_lines(section, "")) for section in sections) + "\n"


def marked_comments(entries: Sequence[Entry], mark: str) -> Iterator[str]:
    """The comments that begin with a mark such as `GUESS`, without it or alternatives."""
    for entry in entries:
        marked = (text for text in entry.comments if text.startswith(mark))
        yield from (text.removeprefix(mark).partition("\n")[0] for text in marked)
        yield from marked_comments(entry.entries, mark)
