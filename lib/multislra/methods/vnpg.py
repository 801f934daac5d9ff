"""vNPG_major, the paper's Algorithm 3.1: minimise F_λ = f + Σ dist²/2λ over Ω."""

import numpy as np
from numpy.typing import ArrayLike

from multislra import checks
from multislra.compiling import Array, Indices, check_interrupt, compiled
from multislra.methods.losses import AnyLoss, LeastSquares, checked_loss, value_and_gradient
from multislra.methods.settings import Settings, checked_settings
from multislra.methods.solution import History, Solution, Stage
from multislra.operators.dense import add_multiple, assign, dot
from multislra.sets.constraints import (
    constraint_sets,
    extreme_values,
    require_feasible,
    split_constraints,
    worst_violation,
)
from multislra.sets.penalty import multiplicities, squared_distances
from multislra.sets.projection import Tally, first_kernels, project_onto_set

SMALL_STEP, FLAT_OBJECTIVE, ITERATION_LIMIT, NO_DESCENT = range(4)
MESSAGES = (
    "the step fell below the tolerance",
    "the objective stopped changing",
    "max_iterations was reached",
    "the line search found no descent: a wrong gradient, or an ill-conditioned projection",
)


@compiled
def iterate(
    loss: AnyLoss,
    y: Array,
    kept: Indices,
    kernels: Array,
    penalised: Indices,
    vectors: Array,
    multiplicity: Array,
    penalty: float,
    tolerance: float,
    constants: tuple[float, float, float, float, float, int, float, int],
    counts: Indices,
) -> tuple[Array, Array, int]:
    """Return the last iterate, a row (F, f, L^0, L, step) for each iterate, and why it stopped."""
    lowest, highest, guess, growth, decrease, memory, flat, max_iterations = constants
    unweighted = np.ones((1, y.shape[1]))
    value, gradient = value_and_gradient(loss, y)
    squares, pull = squared_distances(y, penalised, vectors)
    record = np.zeros((256, 5))
    record[0, 0], record[0, 1] = value + squares / (2 * penalty), value

    for done in range(max_iterations):
        check_interrupt()
        # Step 1. ∇h - ξ is taken as ∇f + pull / λ, since h and g are large and nearly cancel.
        direction = gradient.copy()
        add_multiple(direction.ravel(), 1 / penalty, pull.ravel())
        ceiling = record[done, 0]
        for earlier in range(max(done - memory, 0), done):
            ceiling = max(ceiling, record[earlier, 0])
        constant, size, stationary = guess, np.sqrt(dot(y.ravel(), y.ravel())), False
        while True:
            target, new_kernels = y.copy(), kernels.copy()
            add_multiple(target.ravel(), -1 / constant, direction.ravel())
            new = project_onto_set(target, unweighted, kept, new_kernels, counts)
            value, new_gradient = value_and_gradient(loss, new)
            squares, pull = squared_distances(new, penalised, vectors)
            objective = value + squares / (2 * penalty)
            step = new.copy().ravel()
            add_multiple(step, -1.0, y.ravel())
            squared_step = dot(step, step)
            if objective <= ceiling - decrease / 2 * squared_step:
                break
            # In exact arithmetic the search ends (Theorem 3.1). Here steps can sink into rounding
            # error, which is no failure if even a rejected one met the stopping rule.
            stationary |= np.sqrt(squared_step) < max(size, 1.0) * tolerance / constant
            constant *= growth
            reach = np.sqrt(dot(direction.ravel(), direction.ravel())) / constant
            if not reach > 1e-14 * size + 1e-150:
                return y, record[: done + 1], SMALL_STEP if stationary else NO_DESCENT

        # Step 2.
        if done + 1 == len(record):
            record, full = np.zeros((2 * len(record), 5)), record
            assign(record[: len(full)].ravel(), full.ravel())
        length = np.sqrt(squared_step)
        for column, entry in enumerate((objective, value, guess, constant, length)):
            record[done + 1, column] = entry
        assign(kernels.ravel(), new_kernels.ravel())
        y = new
        if length < max(np.sqrt(dot(y.ravel(), y.ravel())), 1.0) * tolerance / constant:
            return y, record[: done + 2], SMALL_STEP
        if abs(objective - record[done, 0]) < flat * max(abs(objective), 1.0):
            return y, record[: done + 2], FLAT_OBJECTIVE

        # The Barzilai-Borwein guess, from the change in ∇h = ∇f + Σ A_i* A_i y / λ.
        change = weighted_square(step, multiplicity.ravel()) / penalty
        change += dot(step, new_gradient.ravel()) - dot(step, gradient.ravel())
        guess, gradient = max(min(change / squared_step, highest), lowest), new_gradient
    return y, record[: max_iterations + 1], ITERATION_LIMIT


@compiled
def weighted_square(vector: Array, weights: Array) -> float:
    """Σ weights vector²."""
    total = 0.0
    for t in range(vector.size):
        total += weights[t] * vector[t] ** 2
    return total


def solve_subproblem(
    loss: AnyLoss,
    start: Array,
    kept: Indices,
    kernels: Array,
    penalised: Indices,
    penalty: float,
    tolerance: float,
    settings: Settings,
    counts: Indices,
) -> Stage:
    """Run `iterate` on checked input: compiled for least squares, else interpreted."""
    constants = (
        settings.min_step_constant,
        settings.max_step_constant,
        settings.first_step_constant,
        settings.backtracking_factor,
        settings.sufficient_decrease,
        settings.memory,
        settings.objective_tolerance,
        settings.max_iterations,
    )
    run = iterate if isinstance(loss, LeastSquares) else getattr(iterate, "py_func", iterate)
    penalties = penalised, first_kernels(start, penalised), multiplicities(start.shape, penalised)
    y, record, reason = run(
        loss, start, kept, kernels, *penalties, penalty, tolerance, constants, counts
    )
    objective, value, guess, constant, length = record.T.copy()
    return Stage(
        penalty=penalty,
        tolerance=tolerance,
        signals=y,
        distances=extreme_values(y, penalised)[1],
        objective=objective,
        loss=value,
        step_guess=guess[1:],
        step_constant=constant[1:],
        step_length=length[1:],
        converged=reason in (SMALL_STEP, FLAT_OBJECTIVE),
        message=MESSAGES[reason],
    )


def vnpg_major(
    loss: AnyLoss,
    start: ArrayLike,
    ranks: checks.Ranks,
    joint_rank: int | None = None,
    *,
    variant: int = 3,
    penalty: float = 0.1,
    tolerance: float = 1e-5,
    settings: Settings | None = None,
) -> Solution:
    """Solve one penalty subproblem; ``history.stages[0]`` records every iteration.

    Parameters
    ----------
    loss
        f: a `LeastSquares` or a `Loss`.
    start
        y^0, which must lie in the variant's Ω.
    ranks, joint_rank
        r_i and r.
    variant
        Ω is given by the channels' constraints (1), by the joint one (2), or by none (3). The
        other constraints are penalised.
    penalty, tolerance
        λ and ε.
    settings
        The other constants.

    Examples
    --------
    >>> y = np.array([1.0, 2.1, 3.9, 8.0])
    >>> vnpg_major(LeastSquares(y), y, 1, penalty=0.01).converged
    True
    """
    start = checks.signals(start, "start")
    checks.moderate(start, "start")
    sets = constraint_sets(*checks.ranks(ranks, joint_rank, start.shape))
    kept, penalised = split_constraints(*sets, variant)
    require_feasible(worst_violation(start, kept), "start")
    counts = np.zeros(3, np.int64)
    stage = solve_subproblem(
        checked_loss(loss, start),
        start,
        kept,
        first_kernels(start, kept),
        penalised,
        checks.positive(penalty, "penalty"),
        checks.positive(tolerance, "tolerance"),
        checked_settings(settings),
        counts,
    )
    history = History(stages=(stage,), projections=Tally(*counts.tolist()))
    return Solution(stage.signals, stage.converged, stage.message, history)
