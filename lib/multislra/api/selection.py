"""Choosing the ranks by an information criterion, and estimating each channel's noise."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from multislra import checks
from multislra.api.record import Record
from multislra.compiling import Array
from multislra.direct.pool import Pool, for_channel, orders
from multislra.direct.solver import solve_direct

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

DEFAULT_MAX_RANK = 24
ROUNDING = 1e-11  # a residual this small beside the data counts as none
TIE = 0.01
PATIENCE = 4  # ranks tried past the best one, where the scan is not exhaustive
LONG = 1000  # from this many samples on, every true mode shows in the criterion at once


class Candidate(NamedTuple):
    """One model tried: a rank for one ``channel``, or a joint rank if that is None."""

    channel: Any
    rank: int
    criterion: float
    noise: float


@dataclass(frozen=True)
class Selection:
    """The chosen ranks and the evidence. ``at_limit`` means that a higher rank might win."""

    ranks: tuple[int, ...]
    joint_rank: int | None
    at_limit: bool
    candidates: tuple[Candidate, ...] = field(repr=False)

    @property
    def table(self) -> "pd.DataFrame":
        """A row per candidate; ``excess`` is its criterion less the best of the same scan."""
        import pandas as pd

        table = pd.DataFrame(self.candidates)
        table["channel"] = pd.Series([c.channel for c in self.candidates], dtype=object)
        table.insert(
            0, "scan", ["joint" if c.channel is None else "channel" for c in self.candidates]
        )
        scans = table.groupby("channel", dropna=False, sort=False)["criterion"]
        table["excess"] = table["criterion"] - scans.transform("min")
        table["chosen"] = scans.transform(lambda c: c.index == (c <= c.min() + TIE).idxmax())
        return table

    def plot(self) -> "Figure":
        """The criterion against each channel's rank, and against the joint rank."""
        from multislra.plots.fits import plot_selection

        return plot_selection(self)


def _log_squares(y: Array, weights: Array, signals: Array) -> Array:
    """Per channel, the log of the weighted sum of squared residuals, safe in any units."""
    scale = np.abs(y).max(axis=1, keepdims=True)
    scale[scale == 0] = 1.0
    squares = (weights * ((y - signals) / scale) ** 2).sum(axis=1)
    floor = ROUNDING**2 * weights.sum(axis=1)
    return np.log(np.maximum(squares, floor)) + 2 * np.log(scale[:, 0])


def _judge(
    y: Array, weights: Array, signals: Array, pool: Pool, undamped: bool
) -> tuple[float, Array]:
    """The criterion, and each channel's noise level at unit weight.

    It is the Bayesian criterion with a variance for each channel, and with a pole's parameters
    counted twice: a pole is found by a search over the whole plane, so it can fit more noise
    than an amplitude can. The last factor guards short records, as in the corrected AIC.
    """
    counts, observed = orders(pool), (weights > 0).sum(axis=1)
    amplitudes, freedom = counts @ pool.members, (counts - undamped) * ~pool.fixed
    logs = _log_squares(y, weights, signals)
    total = observed.sum()
    penalty = np.log(observed.mean()) * (amplitudes.sum() + 2 * freedom.sum())
    penalty *= total / max(total - amplitudes.sum() - freedom.sum(), 1)
    spare = np.maximum(observed - amplitudes - freedom @ pool.members, 1)
    return float(observed @ (logs - np.log(observed)) + penalty), np.exp(logs / 2) / np.sqrt(spare)


def _scan(
    trial: Callable[[int], Candidate], ranks: Iterable[int], patience: float
) -> list[Candidate]:
    tried: list[Candidate] = []
    for rank in ranks:
        tried.append(trial(rank))
        if rank - _best(tried).rank >= patience:
            break
    return tried


def _best(candidates: list[Candidate]) -> Candidate:
    """The lowest rank that ties with the best. Spare joint rank often goes unused, and ties."""
    lowest = min(candidate.criterion for candidate in candidates)
    return next(candidate for candidate in candidates if candidate.criterion <= lowest + TIE)


def _alone(
    record: Record, i: int, rank: int, known: Pool, effort: int, undamped: bool
) -> Candidate:
    y, weights = record.y[i : i + 1], record.weights[i : i + 1]
    own = for_channel(known, i)
    solution, pool = solve_direct(y, weights, (rank,), None, own, None, effort, undamped)
    criterion, noise = _judge(y, weights, solution.signals, pool, undamped)
    return Candidate(record.names[i], rank, criterion, float(noise[0]))


def noise_levels(
    record: Record, ranks: tuple[int, ...], known: Pool, effort: int, undamped: bool
) -> Array:
    """Each channel's residual standard deviation when it is fitted alone at its rank."""
    return np.array(
        [_alone(record, i, rank, known, effort, undamped).noise for i, rank in enumerate(ranks)]
    )


def select_ranks(
    record: Record,
    joint_rank: int | None,
    max_rank: int | None,
    known: Pool,
    effort: int,
    undamped: bool,
) -> Selection:
    """Choose each channel's rank from fits of it alone; then, unless given, the joint rank."""
    shape, observed = record.y.shape, (record.weights > 0).sum(axis=1)
    ceiling = min((shape[1] - 1) // 2, checks.MAX_RANK, checks.MAX_SIZE // record.y.size - 1)
    if joint_rank is not None:
        ceiling = joint_rank = checks.rank(joint_rank, "joint_rank", shape)
    if max_rank is not None:
        max_rank = checks.integer(max_rank, "max_rank", 1)
    candidates, best, at_limit = [], [], False
    for i, fixed in enumerate(orders(known) @ known.members):
        lowest = max(int(fixed), 1)
        wanted = max_rank or max(min(DEFAULT_MAX_RANK, observed[i] // 3), lowest)
        highest = min(wanted, ceiling, (observed[i] - 1) // 2)
        if highest < lowest:
            raise ValueError(f"max_rank, joint_rank and the data leave no rank of {lowest} or more")
        tried = _scan(
            lambda rank: _alone(record, i, rank, known, effort, undamped),  # noqa: B023
            range(lowest, highest + 1),
            PATIENCE if observed[i] >= LONG else np.inf,
        )
        candidates += tried
        best.append(_best(tried))
        at_limit |= best[-1].rank >= highest - 1 and highest != joint_rank
    ranks = tuple(candidate.rank for candidate in best)
    if joint_rank is None and len(ranks) > 1:
        noise = np.array([candidate.noise for candidate in best])
        weights = record.weights * np.maximum((noise.min() / noise[:, None]) ** 2, 1e-300)

        def together(rank: int) -> Candidate:
            solution, pool = solve_direct(
                record.y, weights, ranks, rank, known, None, effort, undamped
            )
            criterion = _judge(record.y, record.weights, solution.signals, pool, undamped)[0]
            return Candidate(None, rank, criterion, np.nan)

        lowest = max(*ranks, int(orders(known).sum()))
        tried = _scan(
            together, range(lowest, max(min(sum(ranks), ceiling), lowest) + 1), 2 * PATIENCE
        )
        candidates += tried
        joint_rank = _best(tried).rank
    return Selection(ranks, joint_rank, bool(at_limit), tuple(candidates))
