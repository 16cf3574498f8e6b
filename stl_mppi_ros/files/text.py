"""Text as people save it, and users' text inside our messages."""

from __future__ import annotations

import codecs
import difflib
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from stl_mppi_ros.errors import InputError

MAX_TEXT_BYTES = 4 * 2**20
UNDECODED = "\N{REPLACEMENT CHARACTER}"
NOT_UTF8 = "is not UTF-8 text; save the file with the UTF-8 encoding"

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What editors and web pages leave behind unseen: other line ends, odd spaces, marks of no width.
_INVISIBLE = {
    "\r\n": "\n",
    "\r": "\n",
    **dict.fromkeys("\u00a0\u2009\u202f", " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f", ""),
}


def read_text(path: str | Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A UTF-8, UTF-16 or UTF-32 file, with plain spaces and line ends.

    A legacy code page is not guessed. Its bytes become `UNDECODED`, which does no harm in a
    comment, and which callers refuse where it matters.
    """
    too_large = InputError(f"{path}: the file is larger than the limit of {max_bytes >> 20} MiB")
    try:
        if Path(path).stat().st_size > max_bytes:
            raise too_large
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)  # A pipe reports no size.
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{printable(str(path))}: cannot read the file: {cause}") from None
    if len(data) > max_bytes:
        raise too_large
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file (it holds NUL bytes)")
    for invisible, plain in _INVISIBLE.items():
        text = text.replace(invisible, plain)
    return text.removesuffix("\x1a")  # The end-of-file mark of DOS.


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a NUL beside nearly every character.
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return "utf-8"


def printable(text: str) -> str:
    """One line in which nothing can steer a terminal."""
    return "".join(char if char.isprintable() else " " if char.isspace() else "?" for char in text)


def shorten(text: str, width: int = 60) -> str:
    """Printable text of at most `width` characters."""
    return printable(text if len(text) <= width else text[: width - 3] + "...")


def quote(value: object) -> str:
    return f"'{shorten(str(value))}'"


def suggest(name: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or else a list."""
    by_folded = {choice.casefold(): choice for choice in islice(valid, 2000)}
    if nearest := difflib.get_close_matches(name[:100].casefold(), by_folded, n=1):
        return f"; did you mean {quote(by_folded[nearest[0]])}?"
    if not by_folded:
        return "; none is defined"
    listed = ", ".join(shorten(choice) for choice in islice(by_folded.values(), 20))
    return f"; choose from {listed}{', ...' if len(by_folded) > 20 else ''}"
