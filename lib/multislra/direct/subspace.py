"""ESPRIT: poles from the shift invariance of the column space of a tall Hankel matrix."""

import numpy as np
import scipy.fft
from scipy.linalg import lapack

from multislra.compiling import Array, Poles
from multislra.operators.kinds import energy, fourier, is_real
from multislra.operators.windows import gram

DENSE_WINDOW = 80  # up to here the Gram matrix is cheaper than products by FFT
EXTRA_COLUMNS = 6


def _orthonormal(rows: Array) -> Array:
    factorise, expand = lapack.get_lapack_funcs(("geqrf", "orgqr"), dtype=rows.dtype)
    factors, scales, _, _ = factorise(rows.T)
    return expand(factors, scales, overwrite_a=True)[0].T


def _leading_space(y: Array, rank: int, window: int) -> Array:
    """Rows spanning the leading left singular space of the stacked Hankel matrix."""
    if window <= max(DENSE_WINDOW, 3 * rank):
        return (lapack.dsyevd if is_real(y) else lapack.zheevd)(gram(y, window))[1].T[-rank:]
    samples = y.shape[1]
    length = scipy.fft.next_fast_len(samples, real=True)
    spectra, inverse = fourier(y, length), scipy.fft.irfft if is_real(y) else scipy.fft.ifft

    def correlate(spectrum: Poles, transformed: Poles, size: int) -> Array:
        return inverse(spectrum * transformed, length)[:, :size]

    # Subspace iteration on H Hᴴ, from a sketch with a fixed seed, so that results repeat.
    space = np.random.default_rng(0).standard_normal((rank + EXTRA_COLUMNS, window))
    space = space.astype(y.dtype, copy=False)
    for _ in range(2):
        transformed, product = fourier(space, length).conj(), np.zeros_like(space)
        for spectrum in spectra:
            right = correlate(spectrum, transformed, samples - window + 1)
            product += correlate(spectrum, fourier(right, length).conj(), window)
        space = _orthonormal(product)
    transformed, projected = fourier(space, length).conj(), np.zeros((len(space),) * 2, y.dtype)
    for spectrum in spectra:
        right = correlate(spectrum, transformed, samples - window + 1)
        projected += right @ right.conj().T
    return np.linalg.eigh(projected)[1].T[-rank:] @ space


def _shift_matrix(space: Array) -> Array:
    """The least-squares map that delays orthonormal rows by one sample (Sherman-Morrison)."""
    shift, last = space[:, 1:] @ space[:, :-1].conj().T, space[:, -1]
    scale = 1.0 / max(1.0 - energy(last), 1e-14)  # a signal may lie in the last sample alone
    return shift + scale * (shift @ last)[:, None] * last.conj()


def esprit(y: Array, rank: int, share: float = 0.5) -> Poles:
    """Real poles and upper members of pairs, ``rank`` in all, for a window of this share of y.

    For complex ``y`` they are simply ``rank`` poles.
    """
    window = max(int(share * (y.shape[1] + 1)), rank + 1)
    shift = _shift_matrix(_leading_space(y, rank, window))
    if not is_real(y):
        return lapack.zgeev(shift, compute_vl=False, compute_vr=False)[0]
    real, imaginary, *_ = lapack.dgeev(shift, compute_vl=False, compute_vr=False)
    return (real + 1j * imaginary)[imaginary >= 0]
