"""Alternating pseudo-projections from noisy data: the geometry at the limit, and the rate.

Usage, from the repository's root: python notebooks/sweeps/alternating_rate.py
"""

from typing import Any

import numpy as np
import scipy.linalg
from sections import run_section

import multislra
from multislra.experiments.runner import Row


def rate(
    orders: str,
    instance: int,
    seed: int,
    samples: int,
    noise: float,
    settings: dict[str, Any],
    floor: float,
    full_rank: float,
    same_direction: float,
) -> list[Row]:
    """One run. Only a limit that attains every rank bound has tangent spaces to measure."""
    counts = [int(order) for order in orders.split("-")]
    problem = multislra.paper_problem(counts, samples=samples, noise=noise, seed=[seed, instance])
    ranks, joint_rank = problem.ranks, problem.joint_rank
    run = multislra.alternating_projections(
        problem.y, ranks, joint_rank, settings=multislra.Settings(**settings)
    )
    limit, gaps = run.signals, run.history.gaps
    matrices = map(multislra.stacked_hankel, [*limit, limit], [*ranks, joint_rank])
    margin = min(values[-2] / values[0] for values in map(scipy.linalg.svdvals, matrices))
    row = {"converged": run.converged, "rounds": gaps.size - 1, "regular": margin > full_rank}
    if not (row["converged"] and row["regular"]):
        return [row]

    first = scipy.linalg.block_diag(*map(multislra.tangent_space, limit, ranks))
    second = multislra.tangent_space(limit, joint_rank)
    sines = scipy.linalg.svdvals(first - second @ (second.T @ first))
    common = int(np.sum(sines < same_direction))
    dimension = joint_rank + sum(ranks)  # of the feasible set: its poles and its amplitudes
    clear = gaps[gaps > floor * np.linalg.norm(limit)]
    geometry = {
        "feasible_dimension": dimension,
        "common_tangents": common,
        "common_normals": limit.size - (first.shape[1] + second.shape[1] - common),
        "predicted": multislra.friedrichs_cosine(first, second, dimension) ** 2,
        "observed": clear[-1] / clear[-2],
    }
    return [row | geometry]


if __name__ == "__main__":
    run_section("alternating_rate", rate)
