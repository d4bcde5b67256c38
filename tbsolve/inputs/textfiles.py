"""Text as people save it: any common encoding and line ending, and numbers in any common form."""

import codecs
import gzip
import io
import math
import os
import re
import zlib
from pathlib import Path

from tbsolve.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b\x08"
_OTHER_COMPRESSION = {
    "bzip2": rb"BZh\d1AY&SY",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
}
# What word processors and PDFs put in the place of minus signs, spaces and quotes.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
    | dict.fromkeys("\u201c\u201d", '"')
)
# Fortran writes 1.0D-3, and drops the letter of a three-digit exponent: 1.0-100.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3}))?", re.I | re.A)


def plain(text: str) -> str:
    return text.translate(_PLAIN)


def to_number(text: str) -> float | None:
    """The finite number that the text spells, or None."""
    match = _NUMBER.fullmatch(plain(text).strip())
    if match is None or (match[3] and "." not in match[1]):
        return None
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if math.isfinite(value) else None


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """A gzipped file is unpacked."""
    try:
        with path.open("rb") as file:
            data = file.read(min(os.fstat(file.fileno()).st_size or most_bytes, most_bytes) + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if data.startswith(_GZIP) and len(data) <= most_bytes:
        data = _unpacked(data, path, most_bytes)
    for program, start in _OTHER_COMPRESSION.items():
        if re.match(start, data):
            raise InputError(f"{path} is compressed with {program}; unpack it, or use gzip")
    if len(data) > most_bytes:
        raise InputError(f"{path} is over the size limit of {most_bytes >> 20} MiB")
    return data


def _unpacked(data: bytes, path: Path, most_bytes: int) -> bytes:
    """Stops soon after the limit. It reads in pieces, as a read reserves all that it asks for."""
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while unpacked.tell() <= most_bytes and (piece := file.read(1 << 20)):
                unpacked.write(piece)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or incomplete gzip file") from None
    return unpacked.getvalue()


def decode_lines(data: bytes, path: Path) -> list[str]:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    lines = re.split(r"\r*\n|\r|\u2028|\x85", text)
    for number, line in enumerate(lines, 1):
        if "\0" in line:
            raise InputError(f"{path}, line {number}: not plain text (it holds a zero byte)")
    return lines
