"""The direct solver on the very instances of the paper's experiment."""

import time
from typing import Any

import multislra
from multislra.experiments.plan import draw, read_plan
from multislra.experiments.runner import run_sweep


def solve_instance(**labels: Any) -> list[dict[str, Any]]:
    """One row. The second of two identical solves is timed, which leaves out compilation."""
    problem = draw(**labels)
    for _ in range(2):
        started = time.thread_time()
        fit = multislra.fit(problem.y, problem.ranks, problem.joint_rank, weights=problem.weights)
        seconds = round(time.thread_time() - started, 6)
    return [{"method": "direct", "cost": fit.cost, "converged": fit.converged, "seconds": seconds}]


if __name__ == "__main__":
    tasks = list(read_plan("params.yaml").instances())
    run_sweep(solve_instance, tasks, "results/direct.csv", workers=1)
