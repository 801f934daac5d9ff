"""The one projection that can be computed exactly: a single series onto rank one."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from multislra import checks
from multislra.compiling import Array


def project_rank_one(series: ArrayLike, weights: ArrayLike | None = None) -> Array:
    """A globally nearest series c (1, z, z², ...), or its limit (0, ..., 0, c). For short series.

    The best z maximises p(z)² / q(z), with p = Σ w_t y_t zᵗ and q = Σ w_t z²ᵗ, so it is a root of
    2 p'q - p q'. Searching |z| <= 1 in both directions of time covers the projective line.

    Examples
    --------
    >>> project_rank_one([1.0, 2.0, 4.0]).round(12)
    array([1., 2., 4.])
    """
    series = checks.finite(series, "series", dimensions=1)
    weights = checks.weights(weights, series.shape)
    candidates = []
    for direction in (1, -1):
        overlap = Polynomial((weights * series)[::direction])
        energy = Polynomial(np.kron(weights[::direction], [1.0, 0.0]))
        slope = 2 * overlap.deriv() * energy - overlap * energy.deriv()
        # The leading terms cancel; left in as rounding error they would spoil the other roots.
        roots = slope.trim(1e-14 * np.abs(slope.coef).max()).roots()
        for z in np.append(np.clip(roots.real, -1, 1), [-1.0, 0.0, 1.0]):
            powers = (z ** np.arange(series.size))[::direction]
            candidates.append((overlap(z) ** 2 / energy(z), overlap(z) / energy(z) * powers))
    return max(candidates, key=lambda candidate: candidate[0])[1]
