"""One instance of the paper's experiment: every method, with what it cost and how it ended."""

import functools
import time
from typing import Any

from multislra.experiments.plan import draw
from multislra.experiments.problems import Problem, paper_problem
from multislra.methods.alternating import alternating_projections
from multislra.methods.dispatch import solve_by_paper
from multislra.methods.losses import LeastSquares
from multislra.methods.settings import Settings
from multislra.methods.solution import Solution
from multislra.sets.constraints import violation

HYBRIDS = ("hb1", "hb2", "hb3")
METHODS = ("ap", "weighted-ap", *HYBRIDS)


def _solve(method: str, problem: Problem, settings: Settings) -> Solution:
    y, weights, bounds = problem.y, problem.weights, (problem.ranks, problem.joint_rank)
    if method == "weighted-ap":
        return alternating_projections(y, *bounds, weights=weights, settings=settings)
    return solve_by_paper(method, y, weights, y, *bounds, settings)


@functools.cache
def _warm_up() -> None:
    """Compile, or load from the cache, before the clock starts."""
    for method in METHODS:
        _solve(method, paper_problem(), Settings(max_iterations=2))


def solve_instance(settings: dict[str, Any], **labels: Any) -> list[dict[str, Any]]:
    """A row for each method. ``labels`` are the arguments of `draw`."""
    _warm_up()
    problem, rows = draw(**labels), []
    loss, bounds = LeastSquares(problem.y, problem.weights), (problem.ranks, problem.joint_rank)
    for method in METHODS:
        started = time.thread_time()
        solution = _solve(method, problem, Settings(**settings))
        seconds, history = time.thread_time() - started, solution.history
        before = history.stages[-1].signals if history.stages else problem.y
        rows.append(
            {
                "method": method,
                "cost": loss.value(solution.signals),
                "cost_of_truth": loss.value(problem.clean),
                "violation_before": violation(before, *bounds),
                "violation_after": violation(solution.signals, *bounds),
                "gap": history.gaps[-1],
                "converged": solution.converged,
                "iterations": sum(stage.iterations for stage in history.stages),
                "alternations": history.moves.size,
                **history.projections._asdict(),
                "seconds": round(seconds, 5),
            }
        )
    return rows
