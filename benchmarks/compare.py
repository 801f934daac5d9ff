"""Share solved and median CPU time of every method, on the same seeded instances in one run."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import baselines
import numpy as np
from instances import FAMILIES, Instance
from threadpoolctl import threadpool_limits

import multislra
from multislra.compiling import Array

HYBRIDS = ("hb1", "hb2", "hb3")


def library(method: str, y: Array, weights: Array, ranks: tuple[int, ...], joint: int) -> Array:
    """`fit` with its defaults, except that on long records the paper's methods are cut short."""
    long = method != "direct" and y.shape[1] > 100
    settings = multislra.Settings(max_iterations=100, max_alternations=20) if long else None
    return multislra.fit(y, ranks, joint, weights=weights, method=method, settings=settings).signals


# Each solver with the longest record that it is given.
SOLVERS: dict[str, tuple[Callable[..., Array], float]] = {
    "direct": (partial(library, "direct"), np.inf),
    **{method: (partial(library, method), 2000) for method in (*HYBRIDS, "ap")},
    "ESPRIT": (baselines.esprit_alone, np.inf),
    "Cadzow": (baselines.cadzow, 2000),
    "least_squares": (baselines.scipy_least_squares, np.inf),
    "BOPDMD": (baselines.bopdmd, np.inf),
}


def measure(solve: Callable[..., Array], instance: Instance) -> tuple[bool, float, float]:
    """Whether it is solved, the cost, and the CPU time. An error leaves it unsolved."""
    started = time.process_time()
    try:
        signals = solve(instance.y, instance.weights, instance.ranks, instance.joint_rank)
    except (ValueError, ArithmeticError, RuntimeError) as error:
        print(f"  {type(error).__name__}: {error}")
        signals = np.full(instance.y.shape, np.nan)
    seconds = time.process_time() - started
    return instance.is_solved(signals), instance.cost(signals), seconds


def compare(family: str, instances: list[Instance]) -> None:
    """Print one family's table."""
    print(
        f"\n{family}\n{'method':15}{'solved':>8}{'excess %':>12}{'median ms':>12}{'/ direct':>10}"
    )
    costs, medians = {}, {}
    for name, (solve, longest) in SOLVERS.items():
        if instances[0].y.shape[1] <= longest:
            solved, costs[name], seconds = np.array([measure(solve, i) for i in instances]).T
            medians[name] = np.median(seconds)
            tally, ratio = f"{solved.sum():.0f}/{len(solved)}", medians[name] / medians["direct"]
            excess = 100 * np.nanmedian(costs[name] / [i.attainable for i in instances] - 1)
            print(f"{name:15}{tally:>8}{excess:z12.2f}{1e3 * medians[name]:12.2f}{ratio:10.1f}")
    if family.startswith("paper"):
        best = np.min([costs[name] for name in HYBRIDS], axis=0)
        print("direct no worse than the best hybrid:", np.sum(costs["direct"] <= best * (1 + 1e-6)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of each family's first instance")
    parser.add_argument("--most", type=int, help="at most this many instances of each family")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # non-convergence shows as an unsolved instance
    with threadpool_limits(1):
        for solver, _ in SOLVERS.values():  # compile and import before the clock starts
            measure(solver, FAMILIES["paper (2,2,2)"][0](1))
        multislra.fit(
            np.cos(np.arange(400.0) ** 2).reshape(2, -1).cumsum(axis=1), 5, 7
        )  # a fit that needs every move
        for family, (draw, count) in FAMILIES.items():
            compare(family, [draw(arguments.seed + k) for k in range(count)[: arguments.most]])
