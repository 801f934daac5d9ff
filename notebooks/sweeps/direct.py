"""The direct solver on the very instances of the paper's experiment."""

import statistics
import time
from typing import Any

from sections import run_stage, stage

import multislra
from multislra.experiments.plan import draw, read_plan


def solve_instance(**labels: Any) -> list[dict[str, Any]]:
    """One row. A solve is too short to time alone, so the time is the median of five."""
    problem, times = draw(**labels), []
    for _ in range(5):
        started = time.thread_time()
        fit = multislra.fit(problem.y, problem.ranks, problem.joint_rank, weights=problem.weights)
        times.append(time.thread_time() - started)
    seconds = round(statistics.median(times), 6)
    return [{"method": "direct", "cost": fit.cost, "converged": fit.converged, "seconds": seconds}]


if __name__ == "__main__":
    with stage("direct"):
        tasks = read_plan("params.yaml").instances()
    run_stage("direct", solve_instance, tasks, workers=1)
