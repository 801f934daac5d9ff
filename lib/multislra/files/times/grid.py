"""Find the even grid behind a time index, and convert between its labels and sample positions."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

JITTER = 0.02  # of a step; it moves the phase by at most 0.06 rad, at the Nyquist frequency
DAY = pd.Timedelta(days=1)
SECOND = pd.Timedelta(seconds=1)
DAYS_ADRIFT = 3  # mid-months and first or last working days wander this far within their month
_GAP = 1.75  # steps; a longer wait is more likely a lost sample than a late one


class SamplingError(ValueError):
    """A stamp that is not on an even grid. ``row`` counts from 0, the message from 1."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(row, problem)
        self.row, self.problem = row, problem

    def __str__(self) -> str:
        return f"The time in row {self.row + 1} (counting from 1) {self.problem}."


@dataclass(frozen=True)
class _Clock:
    """Maps labels to numbers and back: by distance from ``start``, in multiples of ``tick``."""

    start: Any
    tick: Any = 1

    def read(self, labels: pd.Index) -> Floats:
        if labels.dtype == float and self.start == 0:
            return labels.to_numpy()
        return np.asarray((labels - self.start) / self.tick, dtype=float)

    def write(self, readings: Floats) -> pd.Index:
        if isinstance(self.tick, pd.Timedelta):
            return self.start + pd.to_timedelta(readings * (self.tick / SECOND), unit="s")
        if isinstance(self.start, np.integer) and (readings == np.rint(readings)).all():
            readings = readings.astype(np.int64)
        return pd.Index(self.start + readings)


@dataclass(frozen=True)
class _Calendar:
    """Maps dates to months since 1970 and back. Whole months fall on ``day`` (31: the last)."""

    day: int
    time_of_day: np.timedelta64

    def _anchor(self, months: Integers) -> NDArray[np.datetime64]:
        first, following = ((months + later).astype("M8[M]").astype("M8[D]") for later in (0, 1))
        return np.minimum(first + (self.day - 1), following - 1) + self.time_of_day

    def read(self, labels: pd.Index) -> Floats:
        dates = labels.to_numpy()
        months = dates.astype("M8[M]").astype(np.int64)
        months -= dates < self._anchor(months)
        before, after = self._anchor(months), self._anchor(months + 1)
        return months + (dates - before) / (after - before)

    def write(self, readings: Floats) -> pd.Index:
        months = np.floor(readings).astype(np.int64)
        before, after = self._anchor(months), self._anchor(months + 1)
        return pd.DatetimeIndex(before + (after - before) * (readings - months))


@dataclass(frozen=True, eq=False)
class Sampling:
    """An even time grid, as found by `regularise`.

    Attributes
    ----------
    dt : float
        The step, in ``unit``.
    unit : str or None
        ``"second"``, ``"day"``, ``"month"`` or ``"year"``; None if the stamps are plain numbers.
    positions : ndarray of int
        The grid position of each original row.
    """

    dt: float
    unit: str | None
    positions: Integers = field(repr=False)
    _stamps: pd.Index = field(repr=False)
    _clock: _Clock | _Calendar = field(repr=False)
    _origin: float = field(repr=False)
    _step: float = field(repr=False)

    def offsets(self, labels: ArrayLike) -> Floats:
        """Return the positions of ``labels``, in samples from the first one."""
        stamps = self._stamps
        index = pd.Index([labels] if np.ndim(labels) == 0 else labels)
        if self.unit is None:
            index = index.astype(np.int64 if index.dtype.kind in "iu" else float)
        elif len(index) and index.dtype.kind in "iuf":
            raise ValueError(f"Give times like those of the data ({stamps[0]}), not numbers.")
        elif isinstance(stamps, pd.TimedeltaIndex):
            index = pd.TimedeltaIndex(index)
        else:
            index, stamps = pd.DatetimeIndex(_instants(index)), _instants(stamps)
            if index.tz is not None and stamps.tz is None:
                raise ValueError("The data have no time zone: give times without one.")
            index = index.tz_convert(stamps.tz) if index.tz else index.tz_localize(stamps.tz)
        readings = self._clock.read(index.tz_localize(None) if self._on_wall_clock else index)
        # A rounded stamp stands for its own sample, not for an instant just beside it.
        rows = stamps.get_indexer(index)
        return np.where(rows >= 0, self.positions[rows], (readings - self._origin) / self._step)

    def labels(self, positions: ArrayLike) -> pd.Index:
        """Return the labels at ``positions``, which may lie between or beyond the samples."""
        stamps = self._stamps
        wanted = np.atleast_1d(np.asarray(positions, dtype=float))
        index = self._clock.write(self._origin + self._step * wanted)
        if isinstance(stamps, pd.PeriodIndex):
            return index.round("us").to_period(stamps.freq).rename(stamps.name)
        if self._on_wall_clock:
            summer = np.ones(len(index), dtype=bool)
            index = index.tz_localize(stamps.tz, ambiguous=summer, nonexistent="shift_forward")
        if self.unit is not None:
            # Rounding goes by UTC, because a local hour repeats when summer time ends.
            zone = getattr(stamps, "tz", None)
            coarse = index.tz_convert("UTC") if zone else index
            coarse = coarse.round("us" if self._step > 1e-3 else "ns")
            coarse = coarse.tz_convert(zone) if zone else coarse
            exact = (coarse.as_unit(stamps.unit) == coarse).all()
            index = coarse.as_unit(stamps.unit) if exact else coarse
        rows = pd.Index(self.positions).get_indexer(wanted)
        return index.where(rows < 0, stamps[rows]).rename(stamps.name)

    @property
    def _on_wall_clock(self) -> bool:
        if getattr(self._stamps, "tz", None) is None:
            return False
        return isinstance(self._clock, _Calendar) or self._clock.tick == DAY


def regularise(frame: pd.DataFrame) -> tuple[pd.DataFrame, Sampling]:
    """Put ``frame`` on the even grid of its index, with rows of NaN for skipped stamps.

    The index holds numbers, dates, periods or durations. Rounded stamps and calendar months count
    as even. Missing, repeated, decreasing or uneven stamps raise a ValueError that names the row.

    Examples
    --------
    >>> frame, sampling = regularise(pd.DataFrame({"y": [1.0, 2, 3, 4]}, index=[0, 0.5, 1, 2]))
    >>> sampling.dt, frame["y"].tolist()
    (0.5, [1.0, 2.0, 3.0, nan, 4.0])
    """
    sampling = find_sampling(frame.index)
    if sampling.positions[-1] < len(frame):
        return frame, sampling
    grid = np.arange(sampling.positions[-1] + 1)
    filled = frame.set_axis(sampling.positions).reindex(grid)
    return filled.set_axis(sampling.labels(_rounded_like_stamps(sampling, grid))), sampling


def _rounded_like_stamps(sampling: Sampling, grid: Integers) -> Floats | Integers:
    """Return ``grid``, with each skipped position moved to where its stamp would have been rounded.

    Exact labels among rounded stamps would hide the rounding, and make the filled index uneven.
    """
    clock, origin, step = sampling._clock, sampling._origin, sampling._step
    if isinstance(clock, _Calendar) or clock.tick == DAY:
        return grid
    times, exact = clock.read(_instants(sampling._stamps)), origin + step * grid
    if np.abs(times - exact[sampling.positions]).max() < 1e-6 * step:
        return grid
    after = np.searchsorted(sampling.positions, grid)
    # With significant digits, the last place changes at each power of ten.
    decade, next_decade = np.floor(np.log10(np.abs([exact, times[after]]) + 1e-300))
    digit = _rounding(times)[np.maximum(after - (decade != next_decade), 0)]
    digit = np.where((digit > 0) & (digit < step), digit, 1e-9 * step)
    moved = (np.rint(exact / digit) * digit - origin) / step
    return np.where(sampling.positions[after] == grid, grid, moved)


def resample(frame: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
    """Interpolate ``frame`` to even times. Also return how many steps each is from a sample."""
    from scipy.interpolate import CubicSpline

    stamps = frame.index
    _refuse(stamps.isna(), "is missing; fill it in or remove the row")
    clock = _Clock(stamps.to_numpy()[0]) if stamps.dtype.kind in "if" else _Clock(stamps[0], SECOND)
    times = clock.read(stamps)
    steps = np.diff(times)
    _refuse(np.r_[False, steps < 0], "is earlier than the one before; sort the rows by time")
    # Keep the step that most samples have. Under jitter none has it, and the mean is better.
    step = float(np.quantile(steps, 0.5, method="higher"))
    if np.mean(np.abs(steps - step) <= 1e-3 * step) < 0.5:
        step = steps[steps < _GAP * step].mean()
    step = float(f"{step:.6g}")
    # A spline through two samples at almost one time would magnify their noise.
    crowded = np.r_[False, steps <= step / 4]
    if crowded.mean() > 0.1:
        _refuse(crowded, "crowds the one before, as too many do to resample them")
    _refuse_long_gaps(steps / step)
    grid: Floats = step * np.arange(int(times[-1] / step + JITTER) + 1, dtype=float)
    columns = {}
    for name, series in frame.items():
        known = series.notna().to_numpy() & ~crowded
        columns[name] = np.full(len(grid), np.nan, series.dtype)
        if known.sum() > 1:
            distance, width = _neighbours(times[known], grid)
            near = (width < _GAP * step) | (distance < step / 4)
            columns[name][near] = CubicSpline(times[known], series.to_numpy()[known])(grid[near])
    even = pd.DataFrame(columns, clock.write(grid).rename(stamps.name))
    return even, _neighbours(times, grid[even.notna().any(axis=1)])[0] / step


def _neighbours(times: Floats, grid: Floats) -> tuple[Floats, Floats]:
    """Return each grid point's distance to the nearest time, and the gap in which it lies."""
    padded = np.r_[-np.inf, times, np.inf]
    after = np.searchsorted(padded, grid)
    return np.minimum(grid - padded[after - 1], padded[after] - grid), np.diff(padded)[after - 1]


def find_sampling(index: pd.Index) -> Sampling:
    """Return the even grid of ``index``, or raise `SamplingError`."""
    if isinstance(index, pd.MultiIndex) or len(index) < 2:
        raise ValueError("The time index must have one level and at least two rows.")
    _refuse(index.isna(), "is missing; fill it in or remove the row")
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    elif index.inferred_type in ("integer", "floating", "mixed-integer-float"):
        index = index.astype(np.int64 if index.inferred_type == "integer" else float)
        _refuse(np.isinf(index), "is infinite; correct it or remove the row")
    elif not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        raise ValueError(
            f"The index must hold numbers, dates or durations, not values like {index[0]!r}; "
            "convert it with pandas.to_datetime, or drop it with reset_index(drop=True)."
        )
    stamps = _instants(index)
    _refuse_unless_rising(stamps)

    if stamps.dtype.kind in "if":
        clock = _Clock(stamps.to_numpy()[0] if stamps.dtype.kind == "i" else 0.0)
        positions, origin, step = _even_grid(clock.read(stamps))
        return Sampling(step, None, positions, index, clock, origin, step)

    # Days and months follow the wall clock, so that a change to summer time is no irregularity.
    wall = stamps.tz_localize(None) if isinstance(stamps, pd.DatetimeIndex) else stamps
    if isinstance(wall, pd.DatetimeIndex) and (calendar := _calendar(wall)):
        months = wall.to_numpy().astype("M8[M]").astype(float)
        positions, origin, step = _even_grid(months, rounded=False)
        dt, unit = (step, "month") if step % 12 else (step / 12, "year")
        return Sampling(dt, unit, positions, index, calendar, origin, step)
    daily = ((wall - wall[0]) % DAY == pd.Timedelta(0)).all() and wall.is_unique
    stamps, tick = (wall, DAY) if daily else (stamps, SECOND)
    clock = _Clock(stamps[0], tick)
    positions, origin, step = _even_grid(clock.read(stamps))
    days = step * (tick / DAY)
    dt, unit = (days, "day") if days >= 1 else (step, "second")
    return Sampling(dt, unit, positions, index, clock, origin, step)


def is_decimal_years(times: Floats, step: float) -> bool:
    """Tell whether ``times`` look like monthly stamps such as 1958.208, 1958.292."""
    return bool(times[0] > 1000 and times[-1] < 3000 and abs(12 * step - 1) < 0.015)


def _instants(index: pd.Index) -> pd.Index:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def _refuse(faulty: NDArray[np.bool_], problem: str) -> None:
    if faulty.any():
        raise SamplingError(int(faulty.argmax()), problem)


def _refuse_unless_rising(stamps: pd.Index) -> None:
    if (rising := stamps[1:] > stamps[:-1]).all():
        return
    at = int(rising.argmin()) + 1
    if stamps.dtype.kind == "M" and stamps.tz is None and at > 1:
        # An hour lost in the night is no faulty row, and deleting it would shift all later ones.
        lost = (stamps[at - 1] - stamps[at - 2]) - (stamps[at] - stamps[at - 1])
        if lost.round("min") == pd.Timedelta(hours=1) and stamps[at].hour in (23, 0, 1, 2, 3):
            raise SamplingError(at, "may follow the end of summer time; give the time zone")
    backwards = np.r_[False, stamps[1:] < stamps[:-1]]
    _refuse(backwards, "is earlier than the one before; sort the rows by increasing time")
    raise SamplingError(at, "repeats the one before; keep one row for each time")


def _refuse_long_gaps(counts: Floats) -> None:
    """Refuse steps, counted in usual ones, that would make a record of almost nothing but gaps."""
    if counts.sum() > 10 * (len(counts) + 1) + 1000:
        problem = f"comes {counts.max():.6g} steps after the one before; correct or split the data"
        raise SamplingError(int(counts.argmax()) + 1, problem)


def _calendar(dates: pd.DatetimeIndex) -> _Calendar | None:
    """Return the calendar of dates that keep their place in the month, if they do."""
    steps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    if np.median(steps) < 27:
        return None
    days, days_left = dates.day.to_numpy(), (dates.days_in_month - dates.day).to_numpy()
    if np.ptp(days) and days_left.any() and not (steps % steps.min()).any():
        return None  # every 28 or 30 days drifts through the month, but slowly
    usual = int(np.bincount(days).argmax())
    if np.mean(days_left == 0) > np.mean(days == usual):
        usual = 31
    adrift = np.abs(days - np.minimum(usual, dates.days_in_month.to_numpy())) > DAYS_ADRIFT
    if adrift.mean() > 0.2:
        return None
    _refuse(adrift, "is uneven: it is not on the same day of the month as the others")
    return _Calendar(usual, (dates[0] - dates[0].normalize()).to_timedelta64())


def _even_grid(times: Floats, *, rounded: bool = True) -> tuple[Integers, float, float]:
    """Return whole positions, an origin and a step with ``times ~ origin + step * positions``."""
    steps = np.diff(times)
    if (least := steps.min()) <= 0:
        _refuse(np.r_[False, steps <= 0], "repeats the one before; keep one row for each time")
    exact = steps.max() - least <= min(_noise(times), 1e-6 * steps[0])
    usual, short = np.quantile(_thinned(steps), [1 / 2, 1 / 3], method="lower")
    del steps
    if exact and not is_decimal_years(times, usual):  # the common case, which needs no fit
        positions, step = np.arange(len(times)), (times[-1] - times[0]) / (len(times) - 1)
        return positions, float(times[0]), _simplest_step(times, positions, step, 0.0)
    rounding = _rounding(times) if rounded else np.zeros_like(times)
    try:
        return _fit_grid(times, usual, rounding)
    except SamplingError as error:
        # With many rows skipped, the usual step spans a gap. Rarer steps are not tried, because
        # any stamps at all lie on the grid of their last digit.
        try:
            return _fit_grid(times, short, np.zeros_like(times))
        except SamplingError:
            raise error from None


def _fit_grid(times: Floats, usual: float, rounding: Floats) -> tuple[Integers, float, float]:
    # A million stamps would take longer than parsing them, if each line made new arrays.
    steps = np.diff(times)
    digit, work = float(np.median(_thinned(rounding))), steps - usual
    off = np.abs(work, out=work)
    single = off <= max(usual / 4, 1.01 * digit)
    # A coarse last digit explains odd steps only if they recur, and never a doubled step.
    recurring = np.count_nonzero(single & (off > digit / 2)) > 1
    if usual < 1.5 * digit or (usual < 5.5 * digit and not recurring):
        rounding, single = np.zeros_like(times), off <= usual / 4
    singles = steps if single.all() else steps[single]
    step = float(singles.mean())
    counts = np.rint(np.divide(steps, step, out=work), out=work).clip(1, out=work)
    _refuse_long_gaps(counts)
    positions = np.zeros(len(times), np.int64)
    positions[1:] = counts
    positions.cumsum(out=positions)
    line, misfit = positions - positions.mean(), times - times.mean()
    slope = line @ misfit / (line @ line)
    misfit -= np.multiply(line, slope, out=line)
    misfit -= misfit.mean()  # what rounding left of the mean, for stamps far from zero
    monthly = is_decimal_years(times, slope)
    slack = np.multiply(rounding, 0.75, out=line).clip(max=0.45 * step, out=line)
    # Decimal years computed from true dates inherit the unequal lengths of the months.
    slack += (0.09 if monthly else JITTER) * step
    np.divide(np.abs(misfit, out=misfit), slack, out=misfit)
    # Rounding makes single steps of two lengths; one displaced stamp makes three.
    displaced = np.ptp(singles) > 2.5 * slack.max()
    if misfit.max() > 1 or (displaced and rounding.max() > 4 * JITTER * step):
        odd = np.abs(steps - counts * usual) > counts * (slack[1:] + slack[:-1])
        excess = np.abs(steps - counts * np.median(singles))
        sudden = odd.any() or excess.max() > slack.min()
        row = int((excess > 0.6 * excess.max()).argmax()) + 1 if sudden else int(misfit.argmax())
        raise SamplingError(
            max(row, 1),
            f"is uneven: it comes {steps[max(row, 1) - 1] / usual:.3g} usual steps after the one "
            "before, off the grid of the others; correct it, or resample the data to even steps",
        )
    step = 1 / 12 if monthly else _simplest_step(times, positions, slope, float(rounding.min()))
    residuals = np.subtract(times, times[0], out=misfit)
    residuals -= np.multiply(positions, step, out=line)
    shift = residuals.mean() if np.ptp(residuals) > 1e-6 * step else 0.0
    return positions, float(times[0] + shift), step


def _simplest_step(times: Floats, positions: Integers, step: float, rounding: float) -> float:
    """Prefer 0.1 or 1/360 to a fitted step, if the stamps cannot tell them apart."""
    noise, times, positions = _noise(times), _thinned(times), _thinned(positions)
    spread = np.ptp(times - step * positions)
    allowed = noise + (max(spread, rounding) if spread > 10 * noise else spread)
    for digits in range(1, 13):
        for simple in (float(f"{step:.{digits}g}"), 1 / float(f"{1 / step:.{digits}g}")):
            if np.ptp(times - simple * positions) <= allowed:
                return simple
    return float(step)


def _noise(times: Floats) -> float:
    """Return the error that arithmetic alone leaves in increasing ``times``."""
    return 4 * np.spacing(max(abs(times[0]), abs(times[-1])))


def _thinned(values: np.ndarray) -> np.ndarray:
    """Return enough of a long array to show what is usual in it, from the same places each time.

    The places are random, since every hundredth stamp may be rounder than the rest.
    """
    return values if len(values) < 50_000 else np.random.default_rng(0).choice(values, 10_000)


def _rounding(times: Floats) -> Floats:
    """Return the place value of each stamp's last digit, for fixed or significant digits."""

    def places(scaled: Floats) -> float:
        for digits in range(13):
            whole = scaled * 10.0**digits
            if np.allclose(whole, np.rint(whole), rtol=1e-15, atol=1e-6):
                return 10.0**digits
        return np.inf

    def decade(values: ArrayLike) -> Floats:
        return 10.0 ** np.floor(np.log10(np.maximum(np.abs(values), smallest)))

    smallest, some = 1e-3 * np.diff(times).min(), _thinned(times)
    top = decade(times[[0, -1]]).max()
    fixed, significant = places(some / top), places(some / decade(some))
    rounding = np.broadcast_to(min(top / fixed, 1), times.shape)
    if significant < fixed:
        rounding = (decade(times) / significant).clip(rounding, 1)
    if top < 1e30 and (some.astype(np.float32) == some).all():
        sizes = np.maximum(np.abs(times), smallest).astype(np.float32)
        rounding = np.maximum(rounding, np.spacing(sizes))
    return rounding
