"""LAPACK for small matrices, whose factorisations take less time than NumPy's checks of them."""

import functools

import numpy as np
from scipy.linalg import lapack

from multislra.compiling import Array, Poles
from multislra.operators.kinds import is_real

DISTINCT = 1e-10  # smaller eigenvalues, beside the largest, are too close for inverse iteration


def orthonormal(rows: Array) -> Array:
    """Orthonormal rows with the same span."""
    factorise, expand = lapack.get_lapack_funcs(("geqrf", "orgqr"), dtype=rows.dtype)
    factors, scales, _, _ = factorise(rows.T)
    return expand(factors, scales, overwrite_a=True)[0].T


@functools.cache
def _one_block(size: int) -> tuple[np.ndarray, np.ndarray]:
    """For LAPACK's inverse iteration: each eigenvalue's block, and the row where that ends."""
    return np.full(size, 1, np.int32), np.full(size, size, np.int32)


def leading_vectors(matrix: Array, count: int) -> Array:
    """The eigenvectors of a Hermitian matrix for its ``count`` largest eigenvalues, as columns.

    For a few of a real matrix, LAPACK's single steps are up to a third faster than its drivers.
    """
    size = len(matrix)
    if is_real(matrix) and 3 * count < size:
        reflectors, diagonal, beside, scales, _ = lapack.dsytrd(matrix, lower=True)
        values = lapack.dsterf(diagonal, beside)[0][-count:]
        vectors, failed = lapack.dstein(diagonal, beside, values, *_one_block(size))
        if not failed and values[0] > DISTINCT * values[-1]:
            vectors[1:] = lapack.dormqr("L", "N", reflectors[1:, :-1], scales, vectors[1:], size)[0]
            return vectors
    return (lapack.dsyevd if is_real(matrix) else lapack.zheevd)(matrix)[1][:, -count:]


def eigenvalues(matrix: np.ndarray) -> Poles:
    """Those of a real matrix are exactly real, or come in exact pairs."""
    if is_real(matrix):
        real, imaginary, _, _, failed = lapack.dgeev(matrix, compute_vl=False, compute_vr=False)
        values = real.astype(complex)
        values.imag = imaginary
    else:
        values, _, _, failed = lapack.zgeev(matrix, compute_vl=False, compute_vr=False)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values
