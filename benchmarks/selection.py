"""Time to choose the ranks and to make the table of modes, beside an earlier commit.

Usage: python benchmarks/selection.py [COMMIT]

Each version runs in a process of its own, on the same inputs, one after the other. The two
reference records are used if they lie beside the checkout, and harminv if it is installed.
"""

import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
RECORDS = ROOT.parent / "shared" / "cases" / "records"
RELEASED = "7cc7b4d"
ENOUGH = 8.0  # seconds, after which a measurement is not repeated
REPEATS = 5
MOST_CHANNELS_EARLIER = 100  # the earlier `modes` takes hours on 1,000


def tones(samples: int, channels: int = 1) -> Any:
    """An offset and two damped tones in white noise."""
    rng, t = np.random.default_rng([samples, channels]), np.arange(samples)
    waves = (np.cos(angle * t + rng.uniform(0, 7, (channels, 1))) for angle in (0.2, 1.3))
    return 3 + np.exp(-t / samples) * sum(waves) + 0.2 * rng.standard_normal((channels, samples))


def records() -> Iterator[tuple[str, Any]]:
    """The inputs whose ranks are chosen."""
    for samples, channels in [(100, 1), (400, 1), (400, 3), (2000, 1), (10_000, 1), (100_000, 1)]:
        yield f"white noise, {channels} x {samples:,}", tones(samples, channels)
    if RECORDS.is_dir():
        yield "pmu_18ch.csv", np.loadtxt(RECORDS / "pmu_18ch.csv", delimiter=",", skiprows=1).T[1:]
        yield "fork_1s.npy", np.load(RECORDS / "fork_1s.npy")


def seconds(work: Callable[..., Any], prepare: Callable[[], Any] | None = None) -> float:
    """The median CPU time of ``work``, which is given what ``prepare`` returns, if anything."""
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < ENOUGH:
        task = partial(work, prepare()) if prepare else work
        started = time.process_time()
        task()
        times.append(time.process_time() - started)
    return float(np.median(times))


def measure(most_channels: int) -> dict[str, float]:
    """Times for the multislra that this process imports."""
    import multislra

    warnings.simplefilter("ignore")
    wandering = tones(300, 2) + np.cumsum(np.random.default_rng(0).standard_normal(300))
    str(multislra.fit(wandering, max_rank=8))  # compiles
    found = {f"fit, {name}": seconds(partial(multislra.fit, y)) for name, y in records()}
    for joint, kind in ((5, "shared"), (None, "private")):
        for channels in (10, 100, 1000):
            if channels <= most_channels:
                fit = partial(multislra.fit, tones(1000, channels), 5, joint)
                found[f"modes, {channels:,} channels, {kind} poles"] = seconds(
                    attrgetter("modes"), fit
                )
    return found


def measured_in(library: Path, most_channels: int) -> pd.Series:
    """`measure` in a new process."""
    environment = {**os.environ, "PYTHONPATH": str(library), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--measure", str(most_channels)]
    return pd.Series(json.loads(subprocess.check_output(command, env=environment)))


def library_of(commit: str) -> Path:
    """A folder with the library as it was at a commit."""
    earlier = ROOT / "build" / commit
    if not earlier.exists():
        archive = subprocess.check_output(["git", "archive", commit, "lib"], cwd=ROOT)
        earlier.mkdir(parents=True)
        subprocess.run(["tar", "x"], input=archive, cwd=earlier, check=True)
    return earlier / "lib"


def main(commit: str) -> None:
    """Print both versions' times and their ratio."""
    table = measured_in(ROOT / "lib", 1000).to_frame("now")
    table[commit] = measured_in(library_of(commit), MOST_CHANNELS_EARLIER)
    table["times faster"] = table[commit] / table["now"]
    print(table.to_string(float_format="{:.3g}".format, na_rep="not run"))
    if shutil.which("harminv"):
        text, started = "\n".join(map(str, tones(10_000)[0])), time.perf_counter()
        subprocess.run(["harminv", "0-0.5"], input=text, text=True, capture_output=True, check=True)
        took = time.perf_counter() - started
        print(f"harminv lists the candidate lines of 1 x 10,000 in {took:.3g} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(int(sys.argv[2]))))
    else:
        main(sys.argv[1] if len(sys.argv) > 1 else RELEASED)
