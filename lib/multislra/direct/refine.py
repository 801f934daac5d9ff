"""Local descent on the poles, for a given assignment to channels. Every iterate is feasible."""

from typing import NamedTuple

import numpy as np

from multislra.compiling import EPSILON, Array, compiled_for_size
from multislra.direct.pool import Data, Pool
from multislra.direct.projection import NEGLIGIBLE, linearise, workspace
from multislra.direct.sections import form_sections, moved_pool
from multislra.operators.dense import dot
from multislra.operators.kinds import from_reals
from multislra.operators.steps import SLOW, damped_step, next_damping, tangent_residual

LONGEST_STEP = 1.5  # in section widths; the linear model says nothing about poles farther away


class Refined(NamedTuple):
    """A pool with its best signals and their cost. ``exact`` means zero up to rounding."""

    pool: Pool
    signals: Array
    cost: float
    stationary: bool
    exact: bool
    steps: int


@compiled_for_size
def refine(data: Data, pool: Pool, tolerance: float, max_steps: int, rival: float) -> Refined:
    """Levenberg-Marquardt, with the exact Hessian once Gauss-Newton slows down.

    It stops when the part of the residual that a step could remove is below ``tolerance`` times
    the whole, and gives up early when the cost has no prospect of falling below ``rival``.
    """
    samples, energy, slow = data.y.shape[1], 0.0, np.bool_(False)
    for i in range(len(data.y)):
        for t in range(samples):
            energy += (data.root[i, t] * abs(data.y[i, t])) ** 2
    floor = NEGLIGIBLE * np.sqrt(energy) + 1e-150
    rounding = EPSILON * (samples + 30) * np.sqrt(energy)  # a pole's last bit grows with time
    rows = from_reals(workspace(pool, samples, np.int64(3)), data.y)
    signals, spare = data.y.copy(), data.y.copy()
    sections = form_sections(pool, samples, data.undamped)
    cost, triangle, curvature = linearise(data, pool, sections, slow, floor, rows, signals)
    damping, previous, steps, stationary = 0.0, np.inf, 0, False
    while np.isfinite(cost):
        residual = np.sqrt(2.0 * cost)
        tangent = min(tangent_residual(triangle), residual)  # it can only seem more by rounding
        noise = residual * rounding / np.sqrt(samples)  # in the cost
        unmeasurable = tangent**2 <= 2.0 * noise
        stationary = tangent <= tolerance * residual + rounding
        stationary |= unmeasurable and tangent >= previous
        if stationary or steps == max_steps or (steps > 1 and cost - 2 * tangent**2 > rival):
            break
        slow = tangent > SLOW * previous
        while True:
            step, foreseen = damped_step(triangle, damping, curvature)
            if dot(step, step) > LONGEST_STEP**2:
                damping = next_damping(damping, step, foreseen, 0.0)
                continue
            trial = moved_pool(pool, sections, step)
            trial_sections = form_sections(trial, samples, data.undamped)
            model = linearise(data, trial, trial_sections, slow, floor, rows, spare)
            achieved = cost - model[0]
            accepted = achieved > (-noise if unmeasurable else 0.0)
            damping = next_damping(damping, step, foreseen, achieved + noise * accepted)
            if accepted or not foreseen > noise:
                break
        if not accepted:
            stationary = True  # the steps that the model can vouch for gain only rounding error
            break
        pool, sections, signals, spare = trial, trial_sections, spare, signals
        cost, triangle, curvature = model
        previous, steps = tangent, steps + 1
    cost = cost if np.isfinite(cost) else np.inf
    return Refined(pool, signals, cost, stationary, cost <= 8 * rounding**2, steps)
