"""The spelling differences that do not change a name or a level."""

import re
import unicodedata
from collections.abc import Callable, Iterable

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad"))
# Full-width, Arabic and Persian digits, and the signs that go with them.
OTHER_DIGITS = dict(
    zip(
        "０１２３４５６７８９٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹．，－＋٫", "0123456789" * 3 + ".,-+.", strict=True
    )
)
_AS_ASCII = str.maketrans(OTHER_DIGITS)
_WORD = re.compile(r"[£€¥]|(?:[^\W\d_]|[^\x00-\x7f£€¥])+")
_WHOLE_NUMBER = re.compile(r"(\d+)(?:[.,]0+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[-−]?[1-9]\d{0,2}[.,]000", re.ASCII)


def tidy(text: str) -> str:
    """Without stray spaces and invisible characters, and with accents composed."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def fold(text: str) -> str:
    """Equal for two spellings of one name: tidy, in lower case, and with ASCII digits."""
    text = tidy(text).casefold()
    return text if text.isascii() else text.translate(_AS_ASCII)


def foreign_words(texts: Iterable[str]) -> set[str]:
    """The words and currency signs beyond ASCII, which are all that tell encodings apart."""
    words = (word for text in texts if not text.isascii() for word in _WORD.findall(fold(text)))
    return {word for word in words if not word.isascii()}


def whole_number(text: str) -> str | None:
    """The digits of `02`, `2` or `2.0`, as written."""
    match = _WHOLE_NUMBER.fullmatch(text)
    return match[1] if match else None


def level_key(text: str) -> str:
    """Equal for two spellings of one level."""
    folded = fold(text)
    sign = "-" * folded.startswith(("-", "−"))
    digits = whole_number(folded[len(sign) :])
    return folded if digits is None else sign + (digits.lstrip("0") or "0")


def may_be_thousands(text: str) -> bool:
    return bool(_MAYBE_THOUSANDS.fullmatch(text))


def key_among(*columns: Iterable[str]) -> Callable[[str], str]:
    """`level_key`, except that `1,000` is not 1 where a column holds both."""
    apart: set[str] = set()
    for texts in map(list, columns):
        if doubtful := set(filter(may_be_thousands, texts)):
            others = {level_key(text) for text in texts if text not in doubtful}
            apart |= {text for text in doubtful if level_key(text) in others}
    return (lambda text: text if text in apart else level_key(text)) if apart else level_key


def natural_order(text: str) -> list[tuple[int, str]]:
    """Sorts 2 before 10."""
    parts = re.split(r"([0-9]+)", text)
    return [
        (len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p.casefold())
        for i, p in enumerate(parts)
    ] + [(-1, text)]
