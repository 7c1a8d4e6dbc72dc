"""Turning a user's text file into a string, whatever saved it."""

import codecs
import gzip
import zlib
from os import PathLike
from pathlib import Path

from spatialzoo.errors import InputError

type FilePath = str | PathLike[str]

_MOST_BYTES = 2**30
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: FilePath, notes: list[str]) -> str:
    """Read a file, gzipped or not, with Unix line ends. An assumed encoding is added to ``notes``."""
    try:
        raw = _bytes(path)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from error
    return decoded(raw, path, notes)


def decoded(raw: bytes | bytearray, path: FilePath, notes: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _unmarked(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeError as error:
        raise InputError(f"{path} is not text in a known encoding; save it as UTF-8.") from error
    if "\0" in text:
        raise InputError(f"{path} is a binary file, where text was expected.")
    if encoding == "cp1252":
        notes.append(f"{Path(path).name} is not UTF-8 and was read as Windows-1252; check accented names.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _bytes(path: FilePath) -> bytearray:
    raw = bytearray()
    with open(path, "rb") as file:
        source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        while block := source.read(1 << 24):
            raw += block
            if len(raw) > _MOST_BYTES:
                raise InputError(
                    f"{path} holds over {_MOST_BYTES / 2**30:g} GiB of text, the limit. Is it the right file?"
                )
    return raw


def _unmarked(raw: bytes | bytearray) -> str:
    head = raw[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) // 4:
            return encoding
    try:
        raw.decode("utf-8")
    except UnicodeError:
        return "cp1252"
    return "utf-8"
