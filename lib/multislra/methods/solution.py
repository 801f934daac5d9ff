"""What every method returns."""

from dataclasses import dataclass, field

import numpy as np

from multislra.compiling import Array
from multislra.sets.projection import Tally


class ConvergenceWarning(RuntimeWarning):
    """A result that did not meet its stopping rule, or cannot be trusted."""


@dataclass(frozen=True, repr=False)
class Stage:
    """One run of vNPG_major: a penalty subproblem.

    Attributes
    ----------
    penalty, tolerance
        λ_t and ε_t.
    signals
        The last iterate.
    distances
        dist(A_i(y), C_i) there, by SVD: channels first, then the joint constraint, if penalised.
    objective, loss
        F_λ and f at the start and after each iteration.
    step_guess, step_constant, step_length
        L_l^0, the accepted L_l, and |y^(l+1) - y^l| of each iteration.
    converged, message
        Whether one of the paper's stopping rules ended it, and which.
    """

    penalty: float
    tolerance: float
    signals: Array
    distances: Array
    objective: Array
    loss: Array
    step_guess: Array
    step_constant: Array
    step_length: Array
    converged: bool
    message: str

    @property
    def iterations(self) -> int:
        """Accepted steps."""
        return self.step_length.size

    def __repr__(self) -> str:
        return f"Stage(penalty={self.penalty:g}, iterations={self.iterations}, {self.message!r})"


@dataclass(frozen=True)
class History:
    """The course of a solve. Parts that a method does not have are empty.

    Attributes
    ----------
    stages
        The penalty subproblems.
    gaps
        |x^t - z^t| of the alternating method, from t = 0.
    moves
        max(|x^t - x^(t-1)|, |z^t - z^(t-1)|), from t = 1.
    projections
        Counts of the pseudo-projections.
    costs
        The direct solver's best cost after its first start and after each improvement.
    """

    stages: tuple[Stage, ...] = ()
    gaps: Array = field(default_factory=lambda: np.empty(0))
    moves: Array = field(default_factory=lambda: np.empty(0))
    projections: Tally = Tally()
    costs: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Solution:
    """The last iterate as ``(channels, samples)``, whether and why it stopped, and its history."""

    signals: Array = field(repr=False)
    converged: bool
    message: str
    history: History = field(repr=False)
