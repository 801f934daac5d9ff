"""Seeded problems with a known attainable cost, and the test of whether one is solved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from baselines import descend_from
from scipy.linalg import svdvals

import multislra
from multislra.compiling import Array, Poles


@dataclass(frozen=True)
class Instance:
    """``attainable`` is the cost of a feasible point, found from the truth without the library."""

    y: Array
    weights: Array
    ranks: tuple[int, ...]
    joint_rank: int
    attainable: float

    def cost(self, signals: Array) -> float:
        """The weighted cost of any signals."""
        return 0.5 * float(np.sum(self.weights * (signals - self.y) ** 2))

    def is_solved(self, signals: Array) -> bool:
        """Feasible to 1e-8 in windows that span the record, and within 1e-4 of the cost."""
        if not np.isfinite(signals).all():
            return False
        blocks = [*zip(signals[:, None], self.ranks, strict=True), (signals, self.joint_rank)]
        for block, rank in blocks:
            thinned = block[:, :: max(1, block.shape[1] // 200)]
            values = svdvals(multislra.stacked_hankel(thinned, thinned.shape[1] // 2))
            if values[rank] > 1e-8 * values[0]:
                return False
        return self.cost(signals) <= self.attainable * (1 + 1e-4)


def _from_truth(y: Array, weights: Array, shared: Poles, own: Sequence[Poles]) -> Instance:
    ranks = tuple(shared.size + poles.size for poles in own)
    signals = descend_from(y, weights, shared, own)
    cost = 0.5 * float(np.sum(weights * (signals - y) ** 2))
    return Instance(y, weights, ranks, shared.size + sum(poles.size for poles in own), cost)


def paper(orders: tuple[int, int, int], seed: int) -> Instance:
    """The paper's problem, with a fresh system."""
    p = multislra.paper_problem(orders, seed=seed)
    return _from_truth(p.y, p.weights, p.shared_poles, p.private_poles)


def noisy_sum(poles: Poles, samples: int, noise: float, rng: np.random.Generator) -> Array:
    """One channel with these poles and their conjugates, at standard normal amplitudes."""
    y = noise * rng.standard_normal((1, samples))
    for pole in poles:
        y += (complex(*rng.standard_normal(2)) * np.exp(np.log(pole) * np.arange(samples))).real
    return y


def tones(samples: int, count: int, seed: int, cycles: float | None = None) -> Instance:
    """Steady tones at any frequency, or with at most this many cycles in the record."""
    rng = np.random.default_rng(seed)
    poles = np.exp(
        1j * rng.uniform(0.05, 1, count) * (2 * cycles / samples if cycles else 1) * np.pi
    )
    y = noisy_sum(poles, samples, 0.01 if cycles else 0.1, rng)
    return _from_truth(y, np.ones(samples), np.append(poles, poles.conj()), [np.empty(0, complex)])


def trend(samples: int, seed: int) -> Instance:
    """A parabola and two tones; regression on the true shapes is the cost to reach."""
    rng, t = np.random.default_rng(seed), np.arange(samples)
    phases = np.outer(rng.uniform(0.1, 3, 2), t)
    basis = np.vstack([(t / samples) ** np.arange(3)[:, None], np.cos(phases), np.sin(phases)]).T
    y = basis @ (rng.standard_normal(7) * [10, 10, 10, 1, 1, 1, 1]) + 0.05 * rng.standard_normal(
        t.size
    )
    return Instance(y[None], np.ones(samples), (7,), 7, 0.5 * np.linalg.lstsq(basis, y)[1][0])


# Each family with its number of instances.
FAMILIES: dict[str, tuple[Callable[[int], Instance], int]] = {
    "paper (2,2,2)": (lambda seed: paper((2, 2, 2), seed), 40),
    "paper (2,6,4)": (lambda seed: paper((2, 6, 4), seed), 10),
    "6 tones, n=1000": (lambda seed: tones(1000, 6, seed), 10),
    "oversampled, n=2000": (lambda seed: tones(2000, 4, seed, cycles=25), 10),
    "trend, n=2000": (lambda seed: trend(2000, seed), 10),
    "4 tones, n=100000": (lambda seed: tones(100_000, 4, seed), 3),
}
