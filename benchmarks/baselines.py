"""Other ways to solve the problem, each given the ranks and the same good start where it takes one.

ESPRIT uses a window of half the record, up to 4096 samples. For two channels it runs on each, and
the closest poles are taken to be shared. `least_squares` and BOPDMD start from those poles.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import fftconvolve
from scipy.sparse.linalg import LinearOperator, svds

import multislra
from multislra.compiling import Array, Poles
from multislra.direct.subspace import esprit

Ranks = tuple[int, ...]


def _regress(y: Array, weights: Array, poles: Poles) -> Array:
    """The best signal with these real poles and upper members of pairs."""
    t, root = np.arange(y.size)[:, None], np.sqrt(weights)
    waves = np.exp(np.log(poles) * (t - (y.size - 1) * (np.abs(poles) > 1)))
    basis = np.hstack([waves.real, waves.imag[:, poles.imag != 0]])
    return basis @ np.linalg.lstsq(root[:, None] * basis, root * y, rcond=1e-10)[0]


def _signals(y: Array, weights: Array, shared: Poles, own: Sequence[Poles]) -> Array:
    pairs = zip(y, own, strict=True)
    return np.array([_regress(row, weights, np.append(shared, poles)) for row, poles in pairs])


def _start(y: Array, ranks: Ranks, joint_rank: int) -> tuple[Poles, list[Poles]]:
    share = min(0.5, 4096 / y.shape[1])
    own = [esprit(row[None], rank, share) for row, rank in zip(y, ranks, strict=True)]
    shared: list[complex] = []
    while sum(1 + (z.imag > 0) for z in [*shared, *np.concatenate(own)]) > joint_rank:
        unlike = np.not_equal.outer(own[0].imag > 0, own[1].imag > 0)
        distance = np.abs(np.subtract.outer(*own)) + 10 * unlike
        j, k = np.unravel_index(distance.argmin(), distance.shape)
        shared.append(complex(own[0][j] + own[1][k]) / 2)
        own = [np.delete(own[0], j), np.delete(own[1], k)]
    return np.array(shared, complex), own


def descend_from(y: Array, weights: Array, shared: Poles, own: Sequence[Poles]) -> Array:
    """SciPy's Levenberg-Marquardt on the log poles, with the amplitudes projected out."""
    groups = [poles[poles.imag >= 0] for poles in (shared, *own)]
    poles, ends = np.concatenate(groups), np.cumsum([group.size for group in groups])[:-1]
    directions = np.hstack([np.eye(poles.size), 1j * np.eye(poles.size)[:, poles.imag > 0]])

    def signals(step: Array) -> Array:
        moved = poles * np.exp(directions @ np.clip(step / y.shape[1], -30, 30))
        first, *others = np.split(moved, ends)
        return _signals(y, weights, first, others)

    def residual(step: Array) -> Array:
        return (np.sqrt(weights) * (signals(step) - y)).ravel()

    count = directions.shape[1]
    return signals(least_squares(residual, np.zeros(count), method="lm", max_nfev=100 * count).x)


def esprit_alone(y: Array, weights: Array, ranks: Ranks, joint_rank: int) -> Array:
    """ESPRIT's poles, with amplitudes by weighted least squares."""
    return _signals(y, weights, *_start(y, ranks, joint_rank))


def scipy_least_squares(y: Array, weights: Array, ranks: Ranks, joint_rank: int) -> Array:
    """`descend_from` ESPRIT's poles."""
    return descend_from(y, weights, *_start(y, ranks, joint_rank))


def _truncate(y: Array, rank: int) -> Array:
    """Truncate the nearly square stacked Hankel matrix, and average its anti-diagonals."""
    rows = y.shape[1] // 2
    counts = np.convolve(np.ones(rows), np.ones(y.shape[1] - rows + 1))
    if rows < 100:
        matrix = multislra.project_rank(multislra.stacked_hankel(y, rows - 1), rank)
        return multislra.stacked_hankel_adjoint(matrix, len(y)) / counts

    def correlate(vector: Array) -> Array:
        return fftconvolve(y[0], vector.ravel()[::-1], "valid")

    operator = LinearOperator((rows, y.size - rows + 1), correlate, correlate, dtype=float)
    left, values, right = svds(operator, rank, v0=np.ones(rows))
    return fftconvolve((left * values).T, right, axes=1).sum(axis=0)[None] / counts


def cadzow(y: Array, weights: Array, ranks: Ranks, joint_rank: int) -> Array:
    """Truncate and average, for each constraint in turn, until nothing moves. It has no weights."""
    for _ in range(300):
        before = y
        y = np.vstack([_truncate(row[None], rank) for row, rank in zip(y, ranks, strict=True)])
        y = _truncate(y, joint_rank) if len(y) > 1 else y
        if np.linalg.norm(y - before) < 1e-11 * np.linalg.norm(y):
            break
    return y


def bopdmd(y: Array, weights: Array, ranks: Ranks, joint_rank: int) -> Array:
    """PyDMD's optimised DMD for the pool; each channel then keeps its strongest poles.

    It has no weights and no channel ranks, so those enter only in the final regression.
    """
    from pydmd import BOPDMD

    shared, own = _start(y, ranks, joint_rank)
    start = np.concatenate([shared, *own])
    logs, scale = np.log(np.append(start, start[start.imag > 0].conj())), y.shape[1]
    options = {"maxiter": 100, "tol": 1e-12, "eps_stall": 1e-9}
    model = BOPDMD(
        svd_rank=logs.size,
        init_alpha=scale * logs,
        use_proj=False,
        proj_basis=np.eye(logs.size),
        varpro_opts_dict=options,
    )
    # It allows no more poles than rows. Rows of zeros leave its least-squares problem as it is.
    model.fit(np.pad(y, ((0, logs.size - len(y)), (0, 0))), np.arange(scale) / scale)
    poles = np.exp(model.eigs / scale)
    poles = np.where(np.abs(poles.imag) < 1e-7, poles.real + 0j, poles)
    fitted = []
    for row, rank in zip(y, ranks, strict=True):
        kept = poles[poles.imag >= 0]
        while kept.size + np.count_nonzero(kept.imag) > rank:
            fewer = [np.delete(kept, k) for k in range(kept.size)]
            kept = min(fewer, key=lambda z: weights @ (_regress(row, weights, z) - row) ** 2)
        fitted.append(_regress(row, weights, kept))
    return np.array(fitted)
