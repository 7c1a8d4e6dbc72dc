"""Running a model in the BUGS language under JAGS or NIMBLE, each with its default samplers."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from subprocess import DEVNULL, run
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialzoo.core.values import Values
from spatialzoo.sampling.workers import Workers
from spatialzoo.validation.harness.study import MissingDataError

CHAINS = 4
_NIMBLE = """
suppressMessages(library(nimble))
read <- function(file) {{ sys.source(file, own <- new.env()); as.list(own) }}
spent <- function() sum(proc.time()[-3])
starts <- lapply(paste0("start", 1:{chains}, ".R"), read)
began <- spent()
model <- nimbleModel(nimbleCode({code}), constants = read("data.R"), inits = starts[[1]])
sampler <- buildMCMC(configureMCMC(model, monitors = c({monitors})))
built <- compileNimble(model, sampler)
compiled <- spent()
chains <- runMCMC(built$sampler, {total}, {tune}, {thin}, nchains = {chains}, inits = starts, setSeed = 1:{chains})
cat(spent() - compiled, compiled - began, file = "seconds")
write.csv(do.call(rbind, chains), "draws.csv", row.names = FALSE)
"""


class Job(NamedTuple):
    """``start`` gives a chain's first values, from its number. ``draws`` are kept of ``draws * thin``."""

    code: str
    data: Values
    start: Callable[[int], Values]
    monitors: Sequence[str]
    tune: int
    draws: int
    thin: int = 1


class Drawn(NamedTuple):
    """Each node's draws, as chains by draws by its elements in R's order; and the CPU seconds that they took."""

    draws: Values
    seconds: float
    compiling: float


def jags(job: Job) -> Drawn:
    if (program := shutil.which("jags")) is None:
        raise MissingDataError("install JAGS.")

    def chain(number: int, tune: int, draws: int) -> Values:
        script = ["model in model.bug", "data in data.R", "compile", "parameters in start.R", "initialize"]
        monitors = [f"monitor {name}, thin({job.thin})" for name in job.monitors]
        script += [f"adapt {tune}", *monitors, f"update {draws * job.thin}", "coda *", ""]
        seed = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {number + 1}\n'
        files = {"model.bug": job.code, "data.R": _dump(job.data), "start.R": _dump(job.start(number)) + seed}
        with _ran([program, "run"], files | {"run": "\n".join(script)}, "CODAchain1.txt") as folder:
            index = (folder / "CODAindex.txt").read_text().splitlines()
            values = pd.read_csv(folder / "CODAchain1.txt", sep=r"\s+", header=None)[1].to_numpy(float)
        nodes = np.array([line.split("[")[0].split()[0] for line in index])
        return {name: values.reshape(len(index), -1)[nodes == name].T for name in job.monitors}

    began = sum(os.times()[2:4])
    chain(0, 1, 1)
    compiling = sum(os.times()[2:4]) - began
    with ThreadPoolExecutor(Workers().processes) as pool:
        chains = list(pool.map(lambda number: chain(number, job.tune, job.draws), range(CHAINS)))
    seconds = sum(os.times()[2:4]) - began - (CHAINS + 1) * compiling
    return Drawn({name: np.array([own[name] for own in chains]) for name in job.monitors}, seconds, compiling)


def nimble(job: Job) -> Drawn:
    program = shutil.which("Rscript")
    if program is None or run([program, "-e", "library(nimble)"], capture_output=True).returncode:
        raise MissingDataError("install R and NIMBLE.")
    settings = job._asdict() | {
        "code": job.code.removeprefix("model"),
        "monitors": repr(list(job.monitors))[1:-1],
    }
    script = _NIMBLE.format(**settings, chains=CHAINS, total=job.tune + job.draws * job.thin)
    files = {f"start{number + 1}.R": _dump(job.start(number)) for number in range(CHAINS)}
    with _ran(
        [program, "run.R"], files | {"data.R": _dump(job.data), "run.R": script}, "draws.csv"
    ) as folder:
        table, seconds = pd.read_csv(folder / "draws.csv"), np.loadtxt(folder / "seconds")
    nodes = table.columns.str.partition("[").get_level_values(0)
    draws = {
        name: table.loc[:, nodes == name].to_numpy(float).reshape(CHAINS, job.draws, -1)
        for name in job.monitors
    }
    return Drawn(draws, *seconds)


@contextmanager
def _ran(command: list[str], files: dict[str, str], output: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in files.items():
            (folder / file).write_text(text)
        said = run(command, cwd=folder, capture_output=True, text=True, stdin=DEVNULL)
        if not (folder / output).exists():
            raise ChildProcessError(f"{Path(command[0]).name} failed: {said.stderr[-300:]}")
        yield folder


def _dump(values: Values) -> str:
    lines = []
    for name, value in values.items():
        numbers = f"c({', '.join(map(repr, np.ravel(value, order='F').astype(float).tolist()))})".replace(
            "nan", "NA"
        )
        if np.ndim(value) > 1:
            numbers = f"structure({numbers}, .Dim = c{np.shape(value)})"
        lines.append(f'"{name}" <- {numbers}')
    return "\n".join(lines) + "\n"
