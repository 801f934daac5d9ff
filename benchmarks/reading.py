"""Time and peak memory of `read_table` against `pandas.read_csv`, on clean files of a million rows.

Pandas is called with its defaults, so it leaves dates as text and checks no stamps. Time is the
least of several calls, taken in turn. It is elapsed time, since both readers use threads.
Memory is the peak resident size of a new process that imports both readers and calls one, as Linux
reports it; "added" leaves out the imports.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from multislra.files import read_table

REPEATS = 7
PROCESS = """
import sys
from pandas import read_csv
from multislra.files import read_table
{}(sys.argv[1])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def tables(rows: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """The kinds of file: even, rounded and dated stamps, beside short or full numbers."""
    steps = np.arange(rows)
    a, b = np.random.default_rng(0).standard_normal((2, rows))
    dates = pd.date_range("2024-01-13", periods=rows, freq="s")
    short = {"a": a.round(6), "b": b.round(6)}
    yield "numbers, 17 digits", pd.DataFrame({"t": steps / 1000, "a": a, "b": b})
    yield "numbers, 6 decimals", pd.DataFrame({"t": steps / 1000, **short})
    yield "rounded stamps", pd.DataFrame({"t": (steps / 360).round(4), **short})
    yield "ISO dates", pd.DataFrame({"time": dates, **short})
    yield "day-first dates", pd.DataFrame({"time": dates.strftime("%d.%m.%Y %H:%M:%S"), **short})


def seconds(read: Callable[[Path], object], path: Path) -> float:
    started = time.perf_counter()
    read(path)
    return time.perf_counter() - started


def megabytes(reader: str, path: Path) -> float:
    command = [sys.executable, "-c", PROCESS.format(reader), str(path)]
    return 1024e-6 * int(subprocess.run(command, capture_output=True, check=True).stdout)


if __name__ == "__main__":
    titles = ("file MB", "s", "pandas", "ratio", "MB", "pandas", "ratio", "added")
    print(" " * 20 + "".join(f"{title:>8}" for title in titles))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        imports = megabytes("str", path)
        for name, table in tables(10**6):
            table.to_csv(path, index=False)
            runs = [(seconds(read_table, path), seconds(pd.read_csv, path)) for _ in range(REPEATS)]
            ours, theirs = np.min(runs, axis=0)
            held, needed = megabytes("read_table", path), megabytes("read_csv", path)
            print(
                f"{name:20}{path.stat().st_size / 1e6:8.0f}{ours:8.2f}{theirs:8.2f}"
                f"{ours / theirs:8.1f}{held:8.0f}{needed:8.0f}{held / needed:8.1f}"
                f"{(held - imports) / (needed - imports):8.1f}"
            )
