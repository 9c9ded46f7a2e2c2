"""Text encodings, and the spelling differences that do not change a name or a level."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from typing import IO

from qbipw.errors import DataError

Opener = Callable[[], IO[bytes]]
FALLBACK_ENCODING = "cp1250"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad"))
_INVALID_BYTE, _LATIN_LETTER = re.compile("[\udc80-\udcff]"), re.compile("[À-ſ]")
_WHOLE_NUMBER = re.compile(r"(\d+)(?:[.,]0+)?", re.ASCII)


def detect_encoding(opener: Opener) -> str:
    """By its mark; else UTF-16 by its zero bytes; else UTF-8 if valid throughout; else cp1250."""
    with opener() as stream:
        block = stream.read(1 << 20)
        for mark, encoding in _MARKS:
            if block.startswith(mark):
                return encoding
        if 0 in block[:4096]:
            even, odd = block[:4096:2].count(0), block[1:4096:2].count(0)
            if min(even, odd) * 10 > max(even, odd) or even + odd < min(len(block), 4096) / 5:
                raise DataError("it is not text")
            return "utf-16-le" if odd > even else "utf-16-be"
        decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        invalid = accented = 0
        while True:
            if not (text := decoder.decode(block, final=not block)).isascii():
                invalid += len(_INVALID_BYTE.findall(text))
                accented += len(_LATIN_LETTER.findall(text)) if accented < 3 else 0
            if not block:
                break
            block = stream.read(1 << 20)
    # Windows-1250 text almost never happens to be valid UTF-8 for a Latin letter.
    if invalid and accented >= min(invalid, 3):
        raise DataError(
            "it is UTF-8 in part, but has bytes that are not, so it is damaged or mixes encodings. "
            "Save it again, or name one `encoding`"
        )
    return FALLBACK_ENCODING if invalid else "utf-8"


def tidy(text: str) -> str:
    """Without stray spaces and invisible characters, and with accents composed."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def fold(text: str) -> str:
    return tidy(text).casefold()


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


def natural_order(text: str) -> list[tuple[int, str]]:
    """Sorts 2 before 10."""
    parts = re.split(r"([0-9]+)", text)
    return [
        (len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p.casefold())
        for i, p in enumerate(parts)
    ] + [(-1, text)]
