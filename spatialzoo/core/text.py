"""Turning a user's text file into a string, whatever saved it."""

import codecs
import gzip
import zlib
from os import PathLike
from pathlib import Path

from spatialzoo.errors import InputError

type FilePath = str | PathLike[str]

_MOST_BYTES = 2**30
_USUAL = ("utf-8", "cp1252")


def read_text(path: FilePath, notes: list[str], encoding: str | None = None) -> str:
    """Read a file, gzipped or not, with Unix line ends. An assumed encoding is added to ``notes``."""
    try:
        raw = _bytes(path)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from error
    return decoded(bytes(raw), path, notes, encoding)


def decoded(raw: bytes, path: FilePath, notes: list[str], encoding: str | None = None) -> str:
    """By its byte-order mark, or else the ``encoding``. Statistical detectors take some valid UTF-8 for other text."""
    from bs4 import UnicodeDammit

    try:
        allowed = [codecs.lookup(name).name for name in ([encoding] if encoding else _USUAL)]
    except LookupError:
        raise InputError(f"There is no encoding called {encoding!r}; one such name is cp1251.") from None
    found = UnicodeDammit(raw, user_encodings=allowed)
    text, used = found.unicode_markup or "", found.original_encoding
    if raw and (used not in (*allowed, found.detector.sniffed_encoding) or "\0" in text):
        raise InputError(
            f"{path} is a binary file, or text that is not in {' or '.join(allowed)}. Save it as UTF-8, or name its "
            "encoding with --encoding (encoding=)."
        )
    if used == "cp1252" and not encoding:
        notes.append(
            f"{Path(path).name} is not UTF-8 and was read as Windows-1252; if names look wrong, see --encoding."
        )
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
