"""CPU time of the first fit with an empty cache, beside an earlier commit.

Usage: python benchmarks/compiling.py [COMMIT]

Each fit runs in a new process, the two versions in turn. The time is the median of five.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from selection import RELEASED, ROOT, library_of

REPEATS = 5
CALLS = "fit(y, 4, 6)", "fit(y)", "fit(y, 4, 6, method='hb2')"
PROCESS = """
import time
from multislra import fit, paper_problem
y, started = paper_problem().y, time.process_time()
{}
print(time.process_time() - started)
"""


def seconds(call: str, library: Path) -> float:
    """The time of ``call`` in a process that finds nothing compiled."""
    with tempfile.TemporaryDirectory() as cache:
        settings = {"PYTHONPATH": str(library), "NUMBA_CACHE_DIR": cache, "MULTISLRA_QUIET": "1"}
        command = [sys.executable, "-c", PROCESS.format(call)]
        return float(subprocess.check_output(command, env=os.environ | settings))


if __name__ == "__main__":
    commit = sys.argv[1] if len(sys.argv) > 1 else RELEASED
    libraries = ROOT / "lib", library_of(commit)
    print(f"{'':28}{'now':>8}{commit:>8}{'ratio':>8}")
    for call in CALLS:
        runs = [[seconds(call, library) for library in libraries] for _ in range(REPEATS)]
        now, earlier = np.median(runs, axis=0)
        print(f"{call:28}{now:8.1f}{earlier:8.1f}{now / earlier:8.2f}")
