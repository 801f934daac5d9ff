"""ESPRIT: poles from the shift invariance of the column space of a tall Hankel matrix."""

import numpy as np
import scipy.fft
from scipy.linalg import lapack

from multislra.compiling import Array, Poles, compiled
from multislra.operators.dense import add_multiple, dot
from multislra.operators.windows import gram

DENSE_WINDOW = 80  # up to here the Gram matrix is cheaper than products by FFT
EXTRA_COLUMNS = 6


def _orthonormal(rows: Array) -> Array:
    factors, scales, _, _ = lapack.dgeqrf(rows.T)
    return lapack.dorgqr(factors, scales, overwrite_a=True)[0].T


def _leading_space(y: Array, rank: int, window: int) -> Array:
    """Rows spanning the leading left singular space of the stacked Hankel matrix."""
    if window <= max(DENSE_WINDOW, 3 * rank):
        return lapack.dsyevd(gram(y, window))[1].T[-rank:]
    samples = y.shape[1]
    length = scipy.fft.next_fast_len(samples, real=True)
    spectra = scipy.fft.rfft(y, length)

    def correlate(spectrum: Poles, transformed: Poles, size: int) -> Array:
        return scipy.fft.irfft(spectrum * transformed, length)[:, :size]

    # Subspace iteration on H Hᵀ, from a sketch with a fixed seed, so that results repeat.
    space = np.random.default_rng(0).standard_normal((rank + EXTRA_COLUMNS, window))
    for _ in range(2):
        transformed, product = scipy.fft.rfft(space, length).conj(), np.zeros(space.shape)
        for spectrum in spectra:
            right = correlate(spectrum, transformed, samples - window + 1)
            product += correlate(spectrum, scipy.fft.rfft(right, length).conj(), window)
        space = _orthonormal(product)
    transformed, projected = scipy.fft.rfft(space, length).conj(), np.zeros((len(space),) * 2)
    for spectrum in spectra:
        right = correlate(spectrum, transformed, samples - window + 1)
        projected += right @ right.T
    return np.linalg.eigh(projected)[1].T[-rank:] @ space


@compiled
def _shift_matrix(space: Array) -> Array:
    """The least-squares map that delays orthonormal rows by one sample (Sherman-Morrison)."""
    rank = len(space)
    shift, last = np.empty((rank, rank)), space[:, -1].copy()
    scale = 1.0 / max(1.0 - dot(last, last), 1e-14)
    for j in range(rank):
        for k in range(rank):
            shift[j, k] = dot(space[j, 1:], space[k])
        add_multiple(shift[j], scale * dot(shift[j], last), last)
    return shift


def esprit(y: Array, rank: int, share: float = 0.5) -> Poles:
    """Real poles and upper members of pairs, ``rank`` in all, for a window of this share of y."""
    window = max(int(share * (y.shape[1] + 1)), rank + 1)
    shift = _shift_matrix(np.ascontiguousarray(_leading_space(y, rank, window)))
    real, imaginary, *_ = lapack.dgeev(shift, compute_vl=False, compute_vr=False)
    return (real + 1j * imaginary)[imaginary >= 0]
