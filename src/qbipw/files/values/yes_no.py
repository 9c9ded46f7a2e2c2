"""Recognises the spellings of yes and no."""

from collections.abc import Iterable

from qbipw.files.spelling import level_key

_YES = ("true", "t", "yes", "y", "tak", "prawda", "1")
_NO = ("false", "f", "no", "n", "nie", "fałsz", "0")
# The spellings of yes and no, as 1 and 0.
FLAGS = {**dict.fromkeys(_YES, 1.0), **dict.fromkeys(_NO, 0.0)}


def are_flags(texts: Iterable[str]) -> bool:
    """Whether all the texts are spellings of yes or no.

    F together with N, or T together with Y, are taken as levels of something else.
    """
    keys = set(map(level_key, texts))
    return keys <= FLAGS.keys() and not (keys >= {"f", "n"} or keys >= {"t", "y"})
