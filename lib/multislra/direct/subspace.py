"""ESPRIT: poles from the shift invariance of the column space of a tall Hankel matrix."""

import functools

import numpy as np
import scipy.fft

from multislra.compiling import Array, Poles, compiled_for_size
from multislra.operators.dense import add_multiple, dot
from multislra.operators.factorisations import eigenvalues, leading_vectors, orthonormal
from multislra.operators.kinds import fourier, is_real
from multislra.operators.windows import gram

DENSE_WINDOW = 80  # up to here the Gram matrix is cheaper than products by FFT
EXTRA_COLUMNS = 6


@functools.lru_cache(maxsize=4)
def _sketch(rows: int, window: int, length: int, kind: np.dtype) -> Poles:
    """The transform of random rows. The seed is fixed, so that results repeat."""
    return fourier(np.random.default_rng(0).standard_normal((rows, window)).astype(kind), length)


def _leading_space(y: Array, rank: int, window: int) -> Array:
    """Rows spanning the leading left singular space of the stacked Hankel matrix."""
    if window <= max(DENSE_WINDOW, 3 * rank):
        return leading_vectors(gram(y, window), rank).T
    samples = y.shape[1]
    length = scipy.fft.next_fast_len(samples, real=True)
    spectra, inverse = fourier(y, length), scipy.fft.irfft if is_real(y) else scipy.fft.ifft

    def correlate(spectrum: Poles, transformed: Poles, size: int) -> Array:
        return inverse(spectrum * transformed, length)[:, :size]

    # Subspace iteration on H Hᴴ.
    rows = rank + EXTRA_COLUMNS
    transformed = _sketch(rows, window, length, y.dtype).conj()
    for _ in range(2):
        product = np.zeros((rows, window), y.dtype)
        for spectrum in spectra:
            right = correlate(spectrum, transformed, samples - window + 1)
            product += correlate(spectrum, fourier(right, length).conj(), window)
        space = orthonormal(product)
        transformed = fourier(space, length).conj()
    projected = np.zeros((rows, rows), y.dtype)
    for spectrum in spectra:
        right = correlate(spectrum, transformed, samples - window + 1)
        projected += right @ right.conj().T
    return np.linalg.eigh(projected)[1].T[-rank:] @ space


@compiled_for_size
def _shift_matrix(space: Array) -> Array:
    """The least-squares map that delays orthonormal rows by one sample (Sherman-Morrison)."""
    rank = len(space)
    shift, last = np.empty((rank, rank), space.dtype), np.empty(rank, space.dtype)
    for k in range(rank):
        last[k] = space[k, -1].conjugate()
    left = max(1.0 - dot(last, last).real, 1e-14)  # a signal may lie in the last sample alone
    for j in range(rank):
        for k in range(rank):
            shift[j, k] = dot(space[j, 1:], space[k]).conjugate()
        add_multiple(shift[j], dot(last, shift[j]) / left, last)
    return shift


def esprit(y: Array, rank: int, share: float = 0.5) -> Poles:
    """Real poles and upper members of pairs, ``rank`` in all, for a window of this share of y.

    For complex ``y`` they are simply ``rank`` poles.
    """
    window = max(int(share * (y.shape[1] + 1)), rank + 1)
    poles = eigenvalues(_shift_matrix(np.ascontiguousarray(_leading_space(y, rank, window))))
    return poles[poles.imag >= 0] if is_real(y) else poles
