"""How time and memory grow with the samples, at rank 8, for `fit` and a warm `pseudo_project`."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from instances import noisy_sum
from threadpoolctl import threadpool_limits

import multislra

SEEDS = 5
ANGLES = np.array([0.4, 1.1, 1.9, 2.6])


def measure(call: Callable[[], object]) -> tuple[float, float]:
    """CPU seconds, and the peak of the memory allocated, which includes that of compiled code."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    started = time.process_time()
    call()
    return time.process_time() - started, peak


def both(samples: int, seed: int) -> list[tuple[float, float]]:
    """A fit of four noisy tones, and a projection with that fit as reference."""
    rng = np.random.default_rng(seed)
    y = noisy_sum(np.exp(1j * (ANGLES + rng.uniform(-0.2, 0.2, 4))), samples, 0.1, rng)
    reference = multislra.fit(y, 8).signals
    moved = reference + 0.01 * rng.standard_normal(samples)
    calls = partial(multislra.fit, y, 8), partial(multislra.pseudo_project, moved, 8, reference)
    return [measure(call) for call in calls]


if __name__ == "__main__":
    with threadpool_limits(1):
        lengths = [10**power for power in range(3, 7)]
        found = np.array([np.median([both(n, s) for s in range(SEEDS)], axis=0) for n in lengths])
    for column, name in enumerate(("fit", "pseudo_project")):
        print(f"\n{name}\n{'samples':>9}{'ms':>10}{'ratio':>7}{'MB':>9}{'ratio':>7}")
        for row, samples in enumerate(lengths):
            (seconds, peak), before = found[row, column], found[max(row - 1, 0), column]
            print(
                f"{samples:9}{1e3 * seconds:10.1f}{seconds / before[0]:7.1f}"
                f"{peak / 1e6:9.1f}{peak / before[1]:7.1f}"
            )
