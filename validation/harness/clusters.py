"""A Dask cluster of separate processes on this machine, started as a user would start one."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distributed import Client

_DASK = (sys.executable, "-m", "dask")
_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def hiding(folder: Path) -> list[str] | None:
    """Words that run a command with this folder seen as empty, or ``None`` if the system has no way to."""
    mount = 'mount -t tmpfs none "$0" && exec "$@"'
    words = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, str(folder)]
    works = shutil.which("unshare") and not subprocess.run([*words, "true"], capture_output=True).returncode
    return words if works else None


@contextmanager
def separate_cluster(workers: int, hidden: Path) -> Iterator[tuple["Client", list[subprocess.Popen[bytes]]]]:
    """A client, and the workers' processes, which nothing restarts. They cannot see ``hidden``, if ``hiding`` can."""
    from distributed import Client

    with ExitStack() as stack:

        def start(*words: str | Path) -> subprocess.Popen[bytes]:
            own = stack.enter_context(tempfile.TemporaryDirectory())
            quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            command = [*(hiding(hidden) or ()), *words]
            process = subprocess.Popen(command, cwd=own, env=os.environ | {"TMPDIR": own}, **quiet)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        card = Path(stack.enter_context(tempfile.TemporaryDirectory()), "scheduler.json")
        scheduler = start(*_DASK, "scheduler", *_LOOPBACK, "--port", "0", "--scheduler-file", card)
        while not (card.exists() and card.read_text().endswith("}")):
            if scheduler.poll() is not None:
                raise ChildProcessError("Dask's scheduler did not start.")
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        options = "--nthreads", "1", "--no-nanny", "--memory-limit", "0"
        processes = [start(*_DASK, "worker", address, *_LOOPBACK, *options) for _ in range(workers)]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(workers, timeout=120)
        yield client, processes
