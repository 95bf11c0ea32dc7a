"""Users' text as they save and paste it: encodings, line ends, and look-alike characters."""

import codecs
import os
import warnings
from pathlib import Path

from reachlib.errors import InputError, InputNote

MAX_BYTES = 10_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LOOK_ALIKES = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d", "-"),
        **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2008\u2009\u200a\u200b\u202f\u2060\u3000\ufeff", " "),
        "\u2217": "*",
        "\u2019": "'",
        "\u2032": "'",
    }
)


def typed(text: str) -> str:
    """The text with the minus signs, spaces and primes of a PDF replaced by a keyboard's, one for one."""
    return text.translate(_LOOK_ALIKES)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"the file is larger than the limit, {MAX_BYTES // 1_000_000} MB.")
    return data


def decode(data: bytes, declared: str | None = None) -> str:
    """By its byte-order mark; else as UTF-16 or UTF-8 if it is that; else as `declared`, or Windows-1252."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-be" if data[0:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        try:
            text = data.decode(encoding or declared or "cp1252")
        except (UnicodeError, LookupError):
            raise InputError(
                "the file's encoding is not recognized, or it is damaged. Save it as UTF-8."
            ) from None
        if not declared:
            warnings.warn("the file is not UTF-8, so it was read as Windows-1252.", InputNote, stacklevel=2)
    if "\0" in text:
        raise InputError("this is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_text(path: str | os.PathLike[str]) -> str:
    return decode(read_bytes(path))
