"""Tangent and normal spaces of the rank sets, as dense orthonormal bases, for small problems.

Signals are flattened channel after channel, as by the paper's vec.
"""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from multislra import checks
from multislra.compiling import Array
from multislra.operators.hankel import stacked_hankel
from multislra.operators.recurrence import recurrence_matrix
from multislra.sets.constraints import require_feasible
from multislra.sets.projection import FULL_RANK


def normal_space(signals: ArrayLike, rank: int) -> Array:
    """Columns spanning the normal space of {y : rank L(y) <= rank} at a point of full rank.

    With X = L(y) that space is L*{Rᵀv : R X = 0, X vᵀ = 0}. For Ω1, a product of sets, take the
    block diagonal of the channels' own bases.
    """
    signals = checks.signals(signals, "signals")
    rank = checks.rank(rank, "rank", signals.shape)
    left, values, right = np.linalg.svd(stacked_hankel(signals, rank))
    require_feasible(values[-1] / values[0] if values[0] else 0.0, "signals")
    if not values[-2] > FULL_RANK * values[0]:
        raise ValueError(f"signals has rank below {rank}, and there the set is not a manifold")
    recurrence = np.kron(np.eye(len(signals)), recurrence_matrix(left[:, -1], signals.shape[1]))
    return np.linalg.qr(recurrence.T @ right[rank:].T)[0]


def tangent_space(signals: ArrayLike, rank: int) -> Array:
    """Columns spanning the orthogonal complement of `normal_space`."""
    return scipy.linalg.null_space(normal_space(signals, rank).T)


def friedrichs_cosine(first: Array, second: Array, common: int) -> float:
    """Cosine of the smallest angle between two spans, outside an intersection of known dimension.

    Both bases must be orthonormal. Alternating projections contract by its square each round.
    """
    cosines = np.append(scipy.linalg.svdvals(first.T @ second), 0.0)
    return float(cosines[checks.integer(common, "common", 0, cosines.size - 1)])
