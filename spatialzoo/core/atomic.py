"""Writing a file so that it is either whole or absent, and a folder so that only one run does."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from spatialzoo.core.text import FilePath
from spatialzoo.errors import InputError

_written: ContextVar[list[Path] | None] = ContextVar("written", default=None)


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a scratch path beside ``path``, and move it there if the block succeeds."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".partial-{os.getpid()}-{target.name}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
    if (paths := _written.get()) is not None:
        paths.append(target)


@contextmanager
def recording() -> Iterator[list[Path]]:
    """Yield a list to which ``replacing`` adds each file."""
    earlier, paths = _written.get(), list[Path]()
    _written.set(paths)
    try:
        yield paths
    finally:
        _written.set(earlier)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, which the system frees if the process dies. Folders made for it go if they stay empty."""
    from filelock import FileLock, Timeout

    made = [each for each in (folder, *folder.absolute().parents) if not each.exists()]
    path = folder / ".spatialzoo.lock"
    with ExitStack() as stack:
        for each in reversed(made):
            stack.callback(_quietly, each.rmdir)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            # Long enough for the workers of a run that was killed to notice.
            stack.enter_context(FileLock(path, timeout=1.5))
        except Timeout:
            raise InputError(
                f"Another run is writing into {folder}. Wait for it, or choose another folder."
            ) from None
        except NotImplementedError:  # some network file systems have no locks
            pass
        stack.callback(_quietly, path.unlink)
        yield


def _quietly(remove: Callable[[], None]) -> None:
    with suppress(OSError):
        remove()
