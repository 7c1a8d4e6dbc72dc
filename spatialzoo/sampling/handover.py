"""Handing a worker's result to its parent. Through a pipe, a large one is in memory four times at once."""

import os
import pickle
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

#: In bytes.
_LARGE = 30_000_000


class _Parcel(NamedTuple):
    path: str


@contextmanager
def depot() -> Iterator[str]:
    """A private folder for parcels, or an empty name if none can be made."""
    folder = ""
    with suppress(OSError):
        folder = tempfile.mkdtemp(prefix="spatialzoo-")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def wrapped(result: Any, folder: str) -> Any:
    """The result itself, unless its arrays are large and there is room for them on disk."""
    arrays: list[pickle.PickleBuffer] = []
    path = os.path.join(folder, secrets.token_hex(8))
    pickle.dumps(result, 5, buffer_callback=arrays.append)
    if not folder or sum(array.raw().nbytes for array in arrays) < _LARGE:
        return result
    try:
        with open(path, "wb") as file:
            pickle.dump(result, file, 5)
    except OSError:
        with suppress(OSError):
            os.unlink(path)
        return result
    return _Parcel(path)


def unwrapped(received: Any) -> Any:
    if not isinstance(received, _Parcel):
        return received
    with open(received.path, "rb") as file:
        result = pickle.load(file)
    os.unlink(received.path)
    return result
