"""The rank constraints as data, and how far a signal is from meeting them.

Every constraint bounds the rank of the stacked Hankel matrix of a run of channels, so one row
``(first, stop, rank)`` describes it. A set is an array of such rows; no rows is the whole space.
"""

import numpy as np
from numpy.typing import ArrayLike

from multislra import checks
from multislra.compiling import Array, Indices
from multislra.operators.windows import hankel_svd

# A given point counts as feasible up to this violation.
FEASIBLE = 1e-8


def constraint_sets(ranks: tuple[int, ...], joint_rank: int | None) -> tuple[Indices, Indices]:
    """Ω1, with a row for each channel, and Ω2, with a row for all of them together."""
    each = [(i, i + 1, rank) for i, rank in enumerate(ranks)]
    joint = [] if joint_rank is None else [(0, len(ranks), joint_rank)]
    return np.array(each, np.int64), np.array(joint, np.int64).reshape(-1, 3)


def split_constraints(each: Indices, joint: Indices, variant: int) -> tuple[Indices, Indices]:
    """The constraints that a variant keeps as Ω, and those that it turns into penalties."""
    checks.choice(variant, "variant", (1, 2, 3))
    if variant == 3:
        return each[:0], np.vstack([each, joint])
    return (each, joint) if variant == 1 else (joint, each)


def extreme_values(signals: Array, constraints: Indices) -> tuple[Array, Array]:
    """For each constraint the matrix's norm, and its distance to the matrices of allowed rank."""
    scale = np.abs(signals).max(axis=1)
    extremes = np.zeros((2, len(constraints)))
    for row, (first, stop, rank) in enumerate(constraints):
        if size := scale[first:stop].max():
            extremes[:, row] = size * hankel_svd(signals[first:stop] / size, rank + 1)[0][[0, -1]]
    return extremes[0], extremes[1]


def worst_violation(signals: Array, constraints: Indices) -> float:
    """The largest distance relative to the norm. A zero matrix violates nothing."""
    norms, distances = extreme_values(signals, constraints)
    return float(np.max(distances[norms > 0] / norms[norms > 0], initial=0.0))


def require_feasible(measured: float, name: str) -> None:
    """Refuse a point that was promised to be feasible and has this violation."""
    if measured > FEASIBLE:
        raise ValueError(
            f"{name} is not feasible: its violation is {measured:.1e}, above {FEASIBLE:.0e}; "
            "pass the signals of an earlier projection or fit, or zeros"
        )


def violation(signals: ArrayLike, ranks: checks.Ranks, joint_rank: int | None = None) -> float:
    """The paper's *vio*: the largest σ_(rank+1) / σ_1 over all the constraints.

    It looks at adjacent samples only, so any smooth series scores well, feasible or not.

    Examples
    --------
    >>> violation([1, 0, 0, 0, 1], 1)
    1.0
    """
    signals = checks.signals(signals, "signals")
    sets = constraint_sets(*checks.ranks(ranks, joint_rank, signals.shape))
    return worst_violation(signals, np.vstack(sets))
