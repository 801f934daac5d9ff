"""The loss f. Weighted least squares is compiled; any other is called as Python."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from numpy.typing import ArrayLike

from multislra import checks
from multislra.compiling import Array, compiled


class Loss(NamedTuple):
    """Any smooth, non-negative loss. Both functions take ``(channels, samples)`` signals."""

    value: Callable[[Array], float]
    gradient: Callable[[Array], ArrayLike]


class LeastSquares(NamedTuple):
    """f(y) = 1/2 Σ weights (y - data)². ``weights`` broadcasts against ``data``."""

    data: Any
    weights: Any = 1.0

    def value(self, y: Array) -> float:
        """f(y)."""
        return 0.5 * float(np.sum(self.weights * (y - self.data) ** 2))

    def gradient(self, y: Array) -> Array:
        """∇f(y)."""
        return self.weights * (y - self.data)


AnyLoss = Loss | LeastSquares


def checked_loss(loss: AnyLoss, start: Array) -> AnyLoss:
    """The loss in the form that `value_and_gradient` takes, tried once at ``start``."""
    if isinstance(loss, LeastSquares):
        data = checks.signals(loss.data, "loss.data")
        if data.shape != start.shape:
            raise ValueError(f"loss.data has shape {data.shape}, and the start {start.shape}")
        loss = LeastSquares(data, checks.weights(loss.weights, data.shape))
    elif not all(callable(getattr(loss, name, None)) for name in Loss._fields):
        raise ValueError("loss must be LeastSquares(data, weights) or Loss(value, gradient)")
    value, gradient = value_and_gradient(loss, start)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        raise ValueError("loss and its gradient must be finite at the start")
    return loss


def value_and_gradient(loss: AnyLoss, y: Array) -> tuple[float, Array]:
    """f(y) and ∇f(y), in interpreted and in compiled code."""
    gradient = np.array(loss.gradient(y.copy()), float, order="C", ndmin=2)
    if gradient.shape != y.shape:
        raise ValueError(f"loss.gradient must return shape {y.shape}, not {gradient.shape}")
    return float(loss.value(y.copy())), gradient


@compiled
def _least_squares(data: Array, weights: Array, y: Array) -> tuple[float, Array]:
    value, gradient = 0.0, np.empty(y.shape)
    for i in range(len(y)):
        for t in range(y.shape[1]):
            gradient[i, t] = weights[i, t] * (y[i, t] - data[i, t])
            value += 0.5 * gradient[i, t] * (y[i, t] - data[i, t])
    return value, gradient


@overload(value_and_gradient, strict=False)
def _compiled_value_and_gradient(loss: Any, y: Any) -> Any:
    return lambda loss, y: _least_squares(loss.data, loss.weights, y)
