"""Amplitudes of the modes, and standard errors from the linearised model.

Each channel's noise variance is estimated from its own residuals, so weights need only be right
in proportion within a channel. Across channels the covariance is the sandwich H⁻¹ (Σ σ_i² H_i) H⁻¹.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from multislra.compiling import Array, Mask, Poles
from multislra.direct.pool import Pool, added, orders, reassigned
from multislra.direct.projection import NEGLIGIBLE, weighted_triangle, workspace
from multislra.direct.sections import fill_basis, form_sections


@dataclass(frozen=True)
class Estimates:
    """Per entry of the pool, and NaN where unknown. Poles are z = exp(s), and a mode Re(c zᵗ).

    ``pole_covariance`` is ``(entries, 2, 2)``, over the real and imaginary parts of s. The rest
    are ``(entries, channels)``; ``share`` is a mode's norm over that of its channel's signal.
    """

    pole_covariance: Array
    amplitude: Array
    amplitude_error: Array
    phase: Array
    phase_error: Array
    share: Array
    significance: Array


def _waves(pole: complex, samples: int) -> tuple[Poles, Array]:
    """zᵗ with t counted from whichever end of the record keeps it bounded; and those t."""
    times = np.arange(float(samples)) - (samples - 1) * (abs(pole) > 1)
    return np.exp(np.log(pole or 1e-300 + 0j) * times), times


def _nuisance(pool: Pool, tangled: Mask, samples: int) -> Array:
    """Rows spanning all that poles too close to tell apart can do, their own shifts included."""
    part = reassigned(pool, tangled[:, None])
    part = added(part, part.poles[~part.fixed], True)
    rows = workspace(part, samples, 1)
    return rows[: fill_basis(form_sections(part, samples, False), True, rows)]


def estimate(
    y: Array, weights: Array, signals: Array, pool: Pool, tangled: Mask, undamped: bool
) -> Estimates:
    """Linearise the fit in every amplitude and every free pole that is not ``tangled``."""
    samples, counts = y.shape[1], orders(pool)
    free = np.column_stack([np.full(counts.size, not undamped), counts == 2])
    free &= ~(pool.fixed | tangled)[:, None]
    places = np.cumsum(free).reshape(free.shape) - 1
    scales = np.maximum(np.abs(y).max(axis=1), 1e-300)
    roots = np.sqrt(weights) * (scales / scales.max())[:, None]
    roots /= roots.max()
    table = np.full((6, *pool.members.shape), np.nan)

    channels = []
    for i, root in enumerate(roots):
        entries = np.flatnonzero(pool.members[:, i] & ~tangled)
        waves = [_waves(pool.poles[k], samples) for k in entries]
        plain = [
            part
            for k, (wave, _) in zip(entries, waves, strict=True)
            for part in (wave.real, -wave.imag)[: counts[k]]
        ]
        linear = np.vstack([*plain, _nuisance(pool, pool.members[:, i] & tangled, samples)])
        size, signal = len(linear), signals[i] / scales[i]
        triangle = weighted_triangle(linear, size, signal, np.ones(samples))
        solved = solve_triangular(triangle[:size, :size], triangle[:size, size])
        starts = np.cumsum(counts[entries]) - counts[entries]
        values = [complex(*solved[j : j + counts[k]]) for j, k in zip(starts, entries, strict=True)]
        slopes = np.zeros((free.sum(), samples))
        for k, value, (wave, times) in zip(entries, values, waves, strict=True):
            slope = value * times * wave
            slopes[places[k, free[k]]] = np.array([slope.real, -slope.imag])[free[k]]
            table[4, k, i] = np.linalg.norm((value * wave).real) / np.linalg.norm(signal)
        triangle = weighted_triangle(np.vstack([linear, slopes]), size, signal, root)[:-1, :-1]
        squares = np.sum((root * (y[i] / scales[i] - signal)) ** 2)
        channels.append((entries, starts, values, size, triangle, squares))

    # Row block i of ``spread`` is H⁻¹ J_iᵀ in channel i's orthonormal coordinates.
    blocks = [triangle[size:, size:] for *_, size, triangle, _ in channels]
    stacked = np.vstack(blocks)
    ridge = np.diag(NEGLIGIBLE * np.linalg.norm(stacked, axis=0) + 1e-100)
    basis, factor = np.linalg.qr(np.vstack([stacked, ridge]))
    parts = np.split(basis[: len(stacked)], len(blocks))
    spare = [
        np.count_nonzero(r) - c[3] - np.sum(p**2)
        for r, c, p in zip(roots, channels, parts, strict=True)
    ]
    noise = [np.sqrt(c[5] / n) if n > 0.5 else np.nan for c, n in zip(channels, spare, strict=True)]
    weighted = np.vstack([level * part for level, part in zip(noise, parts, strict=True)])
    spread = solve_triangular(factor, weighted.T, check_finite=False)
    pole_rows = np.zeros((counts.size, 2, spread.shape[1]))
    pole_rows[free] = spread
    covariance = pole_rows @ pole_rows.transpose(0, 2, 1)
    covariance[tangled & ~pool.fixed] = np.nan

    for i, (entries, starts, values, size, triangle, _) in enumerate(channels):
        sources = np.hstack([-triangle[:size, size:] @ spread, noise[i] * np.eye(size)])
        rows = solve_triangular(triangle[:size, :size], sources, check_finite=False)
        for k, j, value in zip(entries, starts, values, strict=True):
            # Relative errors of c: the real part is the amplitude's, the imaginary the phase's.
            relative = (rows[j] + (1j * rows[j + 1] if counts[k] == 2 else 0)) / value
            table[5, k, i] = 1 / np.linalg.norm(relative.real)
            if abs(pool.poles[k]) > 1:  # carry c from the last sample back to the first
                value *= np.exp(-np.log(pool.poles[k]) * (samples - 1))
                relative[: spread.shape[1]] -= (samples - 1) * ([1, 1j] @ pole_rows[k])
            amplitude = abs(value) * scales[i]
            phase = np.angle(value) if counts[k] == 2 else np.pi * (value.real < 0)
            errors = np.linalg.norm(relative.real), np.linalg.norm(relative.imag)
            table[:4, k, i] = amplitude, amplitude * errors[0], phase, errors[1]
    return Estimates(covariance, *table)
