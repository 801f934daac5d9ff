"""Squared distance to the penalised constraints, with its gradient.

Each rank bound is one below the row count. So with u the last left singular vector of X = A(y),
dist(X, C) = |uᵀX| and X - P_C(X) = u uᵀX.
"""

import numpy as np

from multislra.compiling import EPSILON, Array, Indices, compiled
from multislra.operators.dense import assign, cholesky, dot, solve_lower, solve_upper
from multislra.operators.windows import add_adjoint, apply_kernel, gram, hankel_svd


@compiled
def track_singular_vector(signals: Array, vector: Array) -> None:
    """Move ``vector`` to the last left singular vector of L(y), given that of a nearby y.

    Inverse iteration on the Gram matrix settles in a step or two when the last singular value is
    well apart from the next and the Gram matrix can resolve them. Otherwise an SVD decides.
    """
    factor = gram(signals, vector.size)
    shift = 4.0 * vector.size * EPSILON * max(factor[0, 0], factor[-1, -1])
    for i in range(vector.size):
        factor[i, i] += shift
    if cholesky(factor):
        # Bounds how ill-determined the vector is: Σ 1/σ² over all but the last singular value.
        inverse_trace, column = 0.0, np.empty(vector.size)
        for _ in range(8):
            assign(column, vector)
            solve_lower(factor, vector)
            solve_upper(factor, vector)
            growth = np.copysign(np.sqrt(dot(vector, vector)), dot(vector, column))
            change = 0.0
            for i in range(vector.size):
                vector[i] /= growth
                change += (vector[i] - column[i]) ** 2
            if change < 1e-22:
                for k in range(vector.size):
                    for i in range(vector.size):
                        column[i] = (i == k) - vector[i] * vector[k]
                    solve_lower(factor, column)
                    inverse_trace += dot(column, column)
                if inverse_trace < abs(growth) and inverse_trace * shift < 1e-5:
                    return
                break
    assign(vector, hankel_svd(signals, vector.size)[1][-1])


@compiled
def squared_distances(y: Array, penalised: Indices, vectors: Array) -> tuple[float, Array]:
    """Σ dist²(A_i(y), C_i), and Σ A_i*(A_i(y) - P(A_i(y))), the gradient of half of it.

    Row i of ``vectors`` carries the singular vector of constraint i from call to call.
    """
    total, gradient = 0.0, np.zeros(y.shape)
    for i in range(len(penalised)):
        first, stop, rank = penalised[i, 0], penalised[i, 1], penalised[i, 2]
        vector, row = vectors[i, : rank + 1], np.empty(y.shape[1] - rank)
        track_singular_vector(y[first:stop], vector)
        for channel in range(first, stop):
            apply_kernel(vector, y[channel], row)
            add_adjoint(gradient[channel], 1.0, vector, row)
            total += dot(row, row)
    return total, gradient


def multiplicities(shape: tuple[int, ...], penalised: Indices) -> Array:
    """The diagonal of Σ A_i* A_i: how often each sample occurs in the penalised matrices."""
    counts = np.zeros(shape)
    for first, stop, rank in penalised:
        counts[first:stop] += np.convolve(np.ones(rank + 1), np.ones(shape[1] - rank))
    return counts
