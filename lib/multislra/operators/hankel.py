"""The paper's maps H, L_i and L as explicit matrices, their adjoints, and rank projection."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from multislra import checks
from multislra.compiling import Array


def hankel(series: ArrayLike, rows: int) -> Array:
    """H_rows(y): the matrix with ``rows`` rows whose entry (i, j) is ``series[i + j]``.

    Examples
    --------
    >>> hankel([1, 2, 3, 4], 2)
    array([[1., 2., 3.],
           [2., 3., 4.]])
    """
    series = checks.finite(series, "series", dimensions=1)
    rows = checks.integer(rows, "rows", 1, series.size)
    return sliding_window_view(series, series.size - rows + 1).copy()


def hankel_adjoint(matrix: ArrayLike) -> Array:
    """H*(Y): the sums of the anti-diagonals of ``matrix``."""
    matrix = checks.finite(matrix, "matrix", dimensions=2)
    rows, columns = matrix.shape
    series = np.zeros(rows + columns - 1)
    for i, row in enumerate(matrix):
        series[i : i + columns] += row
    return series


def channel_hankel(signals: ArrayLike, channel: int, rank: int) -> Array:
    """L_i(y): the Hankel matrix of one channel, counted from 0, with ``rank + 1`` rows."""
    signals = checks.finite(signals, "signals", dimensions=2)
    return hankel(signals[checks.integer(channel, "channel", 0, len(signals) - 1)], rank + 1)


def channel_hankel_adjoint(matrix: ArrayLike, channel: int, channels: int) -> Array:
    """L_i*(Y): ``(channels, samples)``, with H*(Y) in one channel and zero in the others."""
    series = hankel_adjoint(matrix)
    signals = np.zeros((checks.integer(channels, "channels", 1), series.size))
    signals[checks.integer(channel, "channel", 0, channels - 1)] = series
    return signals


def stacked_hankel(signals: ArrayLike, rank: int) -> Array:
    """L(y): every channel's Hankel matrix with ``rank + 1`` rows, side by side."""
    channels = np.atleast_2d(checks.finite(signals, "signals"))
    return np.hstack([hankel(series, rank + 1) for series in channels])


def stacked_hankel_adjoint(matrix: ArrayLike, channels: int) -> Array:
    """L*([W_1 ... W_N]): ``(channels, samples)``, with H*(W_i) in channel i."""
    matrix = checks.finite(matrix, "matrix", dimensions=2)
    if matrix.shape[1] % checks.integer(channels, "channels", 1):
        raise ValueError(f"channels={channels} must divide the {matrix.shape[1]} columns of matrix")
    return np.array([hankel_adjoint(block) for block in np.hsplit(matrix, channels)])


def project_rank(matrix: ArrayLike, rank: int) -> Array:
    """P_C(Y): a nearest matrix of at most this rank, by truncating the SVD. It is not Hankel."""
    matrix, rank = checks.finite(matrix, "matrix", dimensions=2), checks.integer(rank, "rank", 0)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return (left[:, :rank] * values[:rank]) @ right[:rank]
