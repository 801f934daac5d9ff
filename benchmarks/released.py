"""Time and cost of real fits with the ranks given, beside an earlier commit.

Usage: python benchmarks/released.py [COMMIT]

Each version has a process of its own. They take turns, so that a busy spell slows both.
"""

import os
import subprocess
import sys
import time
from contextlib import ExitStack
from typing import Any

import numpy as np
from selection import RELEASED, ROOT, library_of

SEEDS, TURNS = 5, 15
TURN_SECONDS = 0.2  # the best pass in this time counts, since the first finds the caches cold
# Samples, rank and joint rank of the paper's problem. Ranks of 5 and 8 set off the search.
CASES = [(samples, 4, 6) for samples in (50, 100, 300, 1000, 10_000)] + [(50, 5, 8), (1000, 5, 8)]


def serve() -> None:
    """For each case named on the input, print the mean time and the total cost of its fits."""
    import ipykernel  # noqa: F401  # as in a notebook, where a fit stands ready to show progress

    from multislra import fit, paper_problem

    os.environ.pop("MULTISLRA_QUIET", None)
    for line in sys.stdin:
        samples, *ranks = CASES[int(line)]
        records = [paper_problem(seed=seed, samples=samples).y for seed in range(SEEDS)]
        times: list[float] = []
        while sum(times) < TURN_SECONDS:
            started = time.perf_counter()
            cost = sum(fit(y, *ranks).cost for y in records)
            times.append(time.perf_counter() - started)
        print(min(times) / SEEDS, cost, flush=True)


def ask(server: Any, case: int) -> list[float]:
    """One turn of a version."""
    print(case, file=server.stdin, flush=True)
    return [float(word) for word in server.stdout.readline().split()]


def compare(commit: str) -> None:
    """Print the median time of each case, the median ratio over the turns, and the cost's."""
    with ExitStack() as stack:
        servers = []
        for library in ROOT / "lib", library_of(commit):
            settings = {"PYTHONPATH": str(library), "OPENBLAS_NUM_THREADS": "1"}
            pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            command = [sys.executable, "-W", "ignore", __file__, "--serve"]
            server = subprocess.Popen(command, env=os.environ | settings, **pipes)
            servers.append(stack.enter_context(server))
        print(f"{'samples, ranks':20}{'ms':>8}{'time ratio':>12}{'cost ratio - 1':>16}")
        for case, sizes in enumerate(CASES):
            turns = np.array([[ask(server, case) for server in servers] for _ in range(TURNS)])
            slower, dearer = np.median(turns[:, 0] / turns[:, 1], axis=0)
            taken = 1e3 * np.median(turns[:, 0, 0])
            print(f"{sizes!s:20}{taken:8.2f}{slower:12.2f}{dearer - 1:16.0e}")


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        compare(sys.argv[1] if len(sys.argv) > 1 else RELEASED)
