"""The poles that a residual is asking for, from periodograms at a ladder of decay rates."""

import numpy as np
import scipy.fft

from multislra.compiling import Array, Indices, Poles, compiled
from multislra.operators.dense import dot
from multislra.operators.filters import exponential_gains

LAGS = 4
CHANCE = 25.0  # white noise exceeds this value of χ² with four degrees of freedom once in 20,000


@compiled
def looks_white(y: Array, root: Array, signals: Array) -> bool:
    """A Box-Pierce test of each channel's weighted residual."""
    samples = y.shape[1]
    residual = np.empty(samples)
    for i in range(len(y)):
        for t in range(samples):
            residual[t] = root[i, t] * (y[i, t] - signals[i, t])
        statistic = 0.0
        for lag in range(1, LAGS + 1):
            statistic += samples * dot(residual[lag:], residual) ** 2
        if statistic > CHANCE * dot(residual, residual) ** 2:
            return False
    return True


def _summits(gain: Array, count: int) -> Indices:
    """The highest local maxima, the two ends apart."""
    summits = 1 + np.flatnonzero((gain[1:-1] >= gain[:-2]) & (gain[1:-1] >= gain[2:]))
    return summits[np.argsort(-gain[summits])[:count]]


def residual_peaks(residual: Array, root: Array, undamped: bool, count: int) -> tuple[Poles, Array]:
    """The ``count`` strongest pairs and as many real poles, each with an estimate of its gain."""
    samples = residual.shape[1]
    weights = root**2
    weighted = weights * residual
    ladder = [] if undamped else 4.0 ** np.arange(1, np.log(4 * samples) / np.log(4) + 1) / samples
    pairs = []
    for rate, direction in [(0.0, 1), *((rate, way) for rate in ladder for way in (1, -1))]:
        length = min(samples, int(5 / rate) + 2) if rate else samples
        envelope = np.exp(-rate * np.arange(length))
        size = 2 * scipy.fft.next_fast_len(length * (2 if length < 1000 else 1), real=True)
        energy = weights[:, ::direction][:, :length] @ envelope**2
        spectra = scipy.fft.rfft(weighted[:, ::direction][:, :length] * envelope, size)
        gain = 1 / np.maximum(energy, 1e-200) @ (spectra.real**2 + spectra.imag**2)
        for k in _summits(gain, 1 if rate else count):
            pairs.append((gain[k], np.exp(2j * np.pi * k / size - rate * direction)))
    best = sorted(pairs, key=lambda peak: -peak[0])[:count]
    real, gain = exponential_gains(residual, weights)
    chosen = _summits(np.concatenate(([0], gain, [0])), count) - 1
    best += [
        (gain[k], real[k]) for k in (np.flatnonzero(np.abs(real) == 1) if undamped else chosen)
    ]
    return np.array([pole for _, pole in best], complex), np.array([gain for gain, _ in best])
