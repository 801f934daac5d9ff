"""Local clock times across a change to or from summer time."""

import datetime
import zoneinfo

import numpy as np
import pandas as pd

from ..cells import Column

_HOUR = 3600.0
# Tried first, so that a message names a familiar zone, and alone where all would take seconds.
_FAMILIAR = ["Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York"]
_FAMILIAR += ["America/Santiago", "Australia/Sydney", "Pacific/Auckland"]
_MANY_JUMPS = 100
# Among more gaps than this, one may well fall on a change of clocks by chance.
_FEW_GAPS = 10


def localise(times: pd.DatetimeIndex, clock: Column, zone: str) -> pd.DatetimeIndex:
    """Return the instants that the clocks of ``zone`` showed as ``times``."""
    if times.tz is not None:
        return times.tz_convert(zone)
    if times.hasnans or (times - times.normalize()).nunique() == 1:
        return times  # whole days are counted on the wall clock
    early, late = (
        times.tz_localize(zone, ambiguous=np.full(len(times), summer), nonexistent="NaT")
        for summer in (True, False)
    )
    if early.hasnans:
        fix = "give the right --timezone, or UTC for a clock that ignores summer time"
        raise clock.error(int(early.isna().argmax()), f"was skipped by the clocks of {zone}; {fix}")
    # A time in the repeated hour is the instant that follows more evenly on the row before.
    instants, later = early.asi8.copy(), late.asi8
    usual = np.median(np.diff(instants))
    for at in 1 + np.flatnonzero(instants[1:] != later[1:]):
        first, second = instants[at] - instants[at - 1], later[at] - instants[at - 1]
        if first <= 0 or abs(second - usual) < abs(first - usual):
            instants[at] = later[at]
    return early.where(instants != later, late)


def refuse_sorted_hour(times: pd.DatetimeIndex, clock: Column, zone: str | None) -> None:
    """Raise if sorting by the clock has interleaved the two passes of a repeated hour."""
    if times.tz or times.hasnans:
        return
    steps = np.diff(times.to_numpy()) / np.timedelta64(1, "s")
    if not len(steps) or steps.min() > steps.max() / 2:
        return
    usual = np.quantile(steps, 0.5, method="higher")
    # Of each two steps in such an hour, one is at most half the usual.
    short = np.flatnonzero(steps <= usual / 2)
    _, first, counts = np.unique(times[short].floor("h"), return_index=True, return_counts=True)
    dense = short[first[(counts > 1) & (counts * usual > 0.8 * _HOUR)]]
    # If most hours are so dense, the stamps are merely coarse.
    if not 0 < len(dense) <= 1 + (times[-1] - times[0]).days // 300:
        return
    for name in [zone] if zone else _FAMILIAR + sorted(zoneinfo.available_timezones()):
        for at in dense:
            before, after = _offsets(times[at].floor("s").to_pydatetime(), zoneinfo.ZoneInfo(name))
            if before > after:
                raise clock.error(
                    at,
                    f"starts an hour that came twice at the end of summer time, as in {name}, and "
                    "whose passes are mixed; put the rows back in the order in which they were "
                    "recorded and give --timezone, or export the times in UTC",
                )


def check_summer_time(times: pd.Index, clock: Column, zone: str | None, notes: list[str]) -> None:
    """Raise or add a note if the stamps jump just when the clocks of some zone were changed."""
    if times.dtype.kind not in "Mm" or times.hasnans or (getattr(times, "tz", None) and not zone):
        return
    steps = (times[1:] - times[:-1]).total_seconds().to_numpy()
    if np.ptp(steps) < _HOUR / 4:
        return
    usual = np.quantile(steps, 0.5, method="higher")
    excess = steps - usual
    # Stamps may jitter by some of a step, and an outage of up to a day may hide the skipped hour.
    exact = np.abs(np.abs(excess) - _HOUR) <= np.clip(usual / 4, 1, 300)
    jumps = np.flatnonzero(exact | ((excess > _HOUR / 2) & (steps < 24 * _HOUR)))
    if usual <= 0 or not len(jumps):
        return
    for at, where in _clock_changes(times, jumps[np.argsort(~exact[jumps], kind="stable")], excess):
        fix = "give --timezone with the place's zone, or UTC for a clock that ignores summer time"
        if isinstance(times, pd.TimedeltaIndex):
            fix = "add the dates and give --timezone"
        change = "start" if excess[at] > 0 else "end"
        error = clock.error(at + 1, f"may follow the {change} of summer time{where}; if so, {fix}")
        lone_gap = exact[at] and where and not zone and np.sum(excess > usual / 2) <= _FEW_GAPS
        if excess[at] < 0 or lone_gap:
            raise error
        notes.append(f"{error} The jump was taken as a gap.")


def _clock_changes(times: pd.Index, jumps: np.ndarray, excess: np.ndarray) -> list[tuple[int, str]]:
    """Return the first jump forward and the first back that a change of clocks would explain."""
    found: dict[float, tuple[int, str]] = {}
    if isinstance(times, pd.TimedeltaIndex):  # without dates, only the time of night tells
        for at in jumps[times[jumps + 1].seconds < 5 * _HOUR]:
            found.setdefault(np.sign(excess[at]), (at, ""))
        return list(found.values())
    before, after = (times[rows].tz_localize(None).floor("s") for rows in (jumps, jumps + 1))
    others = sorted(zoneinfo.available_timezones()) if len(jumps) < _MANY_JUMPS else []
    pairs = list(zip(jumps, before.to_pydatetime(), after.to_pydatetime(), strict=True))
    for zone in map(zoneinfo.ZoneInfo, _FAMILIAR + others):
        for at, start, end in pairs:
            shift = min(_offsets(end, zone)) - max(_offsets(start, zone))
            if shift * excess[at] > 0 and abs(shift) <= _HOUR:
                found.setdefault(np.sign(shift), (at, f", as in {zone}"))
    return list(found.values())


def _offsets(time: datetime.datetime, zone: zoneinfo.ZoneInfo) -> list[float]:
    """Return the seconds ahead of UTC, before and after any change of clocks at ``time``."""
    offsets = (zone.utcoffset(time.replace(fold=fold)) for fold in (0, 1))
    return [offset.total_seconds() if offset else 0.0 for offset in offsets]
