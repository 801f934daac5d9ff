"""From a path to channels on an even grid."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..sampling import SamplingError, is_decimal_years, regularise
from .binary import read_mat, read_npy, read_workbook
from .cells import Cells, Column, name_rows
from .numbers import find_decimal, is_missing, to_floats
from .options import DATE_ORDERS, DECIMAL_MARKS
from .text import read_text
from .times import (
    counts_days,
    find_time,
    holds_dates,
    join_clock,
    read_stamps,
    resembles_time,
    unit_of,
)

_PLACEHOLDERS = (-99.99, -999, -999.9, -999.99, -9999, -99999, 999.9, 9999, 99999, 9.9e37, 9.91e37)


@dataclass(frozen=True, eq=False)
class Table:
    """The channels of a file.

    Attributes
    ----------
    frame : DataFrame
        One float column for each channel, on the full even grid, with NaN for missing samples.
        The index is the time column, or a RangeIndex if there is none.
    dt : float or None
        The step of the time column, in ``unit``.
    unit : str or None
        The unit of time, in the singular, if the dates or the header give it.
    time_column : str or None
        The name of the column taken as time.
    notes : list of str
        What was assumed or skipped, as sentences to show to the user.
    """

    frame: pd.DataFrame
    dt: float | None
    unit: str | None
    time_column: str | None
    notes: list[str]


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str | int] | None = None,
    *,
    time: str | int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read evenly sampled channels from delimited text, xlsx, npy or mat.

    Parameters
    ----------
    path : path-like
    columns : sequence of str or int, optional
        The channels, by name or by their number in the file, from 1. By default all but the time.
    time : str or int, optional
        The time column, or ``"none"``. By default it is recognised.
    decimal : {".", ","}, optional
    date_order : {"dmy", "mdy", "ymd"}, optional
    encoding : str, optional
        These three are needed only where the file leaves them open.
    sheet : str or int, optional
        The sheet of a workbook, or the variable of a mat file.

    Raises
    ------
    ValueError
        For any file that cannot be read without a guess. It names the row, the column and the fix.
    """
    if decimal not in (None, *DECIMAL_MARKS):
        raise ValueError(f"--decimal must be '.' or ',', not {decimal!r}.")
    if date_order not in (None, *DATE_ORDERS):
        raise ValueError(f"--date-order must be dmy, mdy or ymd, not {date_order!r}.")
    notes: list[str] = []
    cells = _load(Path(path), None if sheet is None else str(sheet), encoding, decimal, notes)
    chosen = _select(cells.columns, columns)
    timeless = str(time).lower() == "none"
    clock = None if time is None or timeless else _find(cells.columns, time, "--time")
    telling = [c for c in [clock or cells.columns[0], *(chosen or cells.columns)] if c.is_text]
    decimal = decimal or cells.decimal or find_decimal(telling, cells.delimiter, notes)

    spent = [] if chosen else [c for c in cells.columns if c is not clock and _holds_words(c)]
    notes += [f"Left out {column.title}, which has no numbers." for column in spent]
    if time is None:
        candidates = [column for column in cells.columns if not _holds_words(column)]
        clock, numbered = find_time(candidates, decimal, notes)
        if numbered and not chosen:
            spent.append(candidates[0])
            notes.append(f"Left out {candidates[0].title}, which numbers the rows.")
    if clock:
        clock, parts = join_clock(clock, cells.columns)
        spent += parts
    elif timeless and not chosen and holds_dates(cells.columns[0]):
        spent += join_clock(cells.columns[0], cells.columns)[1]
        notes.append(f"Left out the dates in {cells.columns[0].title}.")
    channels = [c for c in chosen or cells.columns if c.number not in [s.number for s in spent]]
    if clock and len(channels) < len(chosen):
        raise ValueError(
            f"--columns includes {clock.title}, which was taken as time; leave it out (numbers "
            "count all columns of the file), or give --time none to fit it as a channel."
        )
    frame = _channels(channels, decimal, notes, required=bool(chosen))

    empty = np.flatnonzero(frame.isna().all(axis=1))
    if clock is None:
        if len(empty):
            notes.append(f"Took empty {name_rows(channels[0].rows[empty])} as missing samples.")
        notes.append("No column was taken as time: the rows count as evenly spaced samples.")
        return Table(frame, None, None, None, notes)
    empty = np.array([at for at in empty if is_missing(str(clock.values[at]))], dtype=int)
    if len(empty):
        notes.append(f"Skipped blank {name_rows(clock.rows[empty])}.")
        frame = frame.drop(index=empty)
        clock = replace(
            clock, values=np.delete(clock.values, empty), rows=np.delete(clock.rows, empty)
        )
    frame.index = read_stamps(clock, decimal, date_order, notes).rename(clock.name)
    return _on_grid(frame, clock, notes)


def _load(
    path: Path, sheet: str | None, encoding: str | None, decimal: str | None, notes: list[str]
) -> Cells:
    """Choose the reader by the content, since exports often carry the wrong extension."""
    if path.is_dir():
        raise ValueError(f"{path} is a directory; give a file in it.")
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from error
    if not data.strip():
        raise ValueError(f"{path} is empty.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or encrypted workbook; save it as plain xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        if b"xl/" not in data:
            raise ValueError(f"{path} is an archive but no xlsx; unpack it, or save it as CSV.")
        return read_workbook(data, sheet, decimal, notes)
    if b"\0" in data[:200] and (data.startswith(b"MATLAB") or path.suffix.lower() == ".mat"):
        return read_mat(data, sheet, notes)
    if sheet is not None:
        raise ValueError(f"--sheet is for xlsx and mat files, and {path} is neither; leave it out.")
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data, notes)
    return read_text(data, encoding, decimal, notes)


def _select(columns: list[Column], keys: Sequence[str | int] | None) -> list[Column]:
    chosen: dict[int, Column] = {}
    for key in [keys] if isinstance(keys, str | int) else [] if keys is None else keys:
        listed = isinstance(key, str) and key not in [column.name for column in columns]
        for part in filter(None, str(key).split(",")) if listed else [key]:
            column = _find(columns, part, "--columns")
            if column.number in chosen:
                raise ValueError(f"--columns gives {column.title} twice; give it once.")
            chosen[column.number] = column
    return list(chosen.values())


def _find(columns: list[Column], key: str | int, option: str) -> Column:
    word = " ".join(str(key).split())
    named = [column for column in columns if isinstance(key, str) and column.name == word]
    if found := named or [column for column in columns if str(column.number) == word]:
        return found[0]
    listing = ", ".join(f"{column.number} {column.name!r}" for column in columns[:30])
    raise ValueError(f"{option}: there is no column {key!r}; the file has {listing}.")


def _holds_words(column: Column) -> bool:
    """Tell remarks and labels from numbers, even faulty ones like "5 mV", and from dates."""
    if not column.is_text or any(map(re.compile(r"\W*\d").match, column.values)):
        return False
    return not holds_dates(column) and not all(map(is_missing, column.values))


def _channels(
    columns: list[Column], decimal: str, notes: list[str], *, required: bool
) -> pd.DataFrame:
    channels = {}
    for column in columns:
        values = to_floats(column, decimal)
        if np.isnan(values).all():
            if required:
                raise ValueError(f"There are no numbers in {column.title}; pick other --columns.")
            notes.append(f"Left out {column.title}, which has no numbers.")
            continue
        if not required and resembles_time(column, values):
            notes.append(
                f"Took {column.title} as a channel, though it looks like a time, a counter or a "
                "constant; --columns can leave it out."
            )
        elif (at := _suspect(values)) is not None:
            notes.append(
                f"{values[at]:g} in row {column.rows[at]}, {column.title} was read as a "
                "measurement; if it marks a missing sample, or is a name or a total, remove it."
            )
        channels[column.name] = values
    frame = pd.DataFrame(channels)
    if len(frame) < 2:
        raise ValueError("The file needs a channel with two or more samples, one in each row.")
    return frame


def _suspect(values: np.ndarray) -> int | None:
    """Return the place of a likely code for a gap, or of a first or last value far off the rest."""
    for at in (np.nanargmin(values), np.nanargmax(values)):
        if values[at] in _PLACEHOLDERS:
            return int(at)
    inner = values[1:-1][~np.isnan(values[1:-1])]
    if len(inner) > 10:
        for end in (0, -1):
            if abs(values[end] - inner[end]) / 20 > np.ptp(inner) > 0:
                return end
    return None


def _on_grid(frame: pd.DataFrame, clock: Column, notes: list[str]) -> Table:
    try:
        filled, sampling = regularise(frame)
    except SamplingError as error:
        fix = "If this column is not the time, give --time none or --time COLUMN"
        raise clock.error(error.row, f"as a time {error.problem}. {fix}") from None
    unit = sampling.unit or unit_of(clock)
    if unit is None and is_decimal_years(frame.index.to_numpy(), sampling.dt):
        unit = "year"
    if unit is None and counts_days(clock, frame.index):
        unit = "day"
        notes.append(f"The numbers in {clock.title} were read as a spreadsheet's count of days.")
    step = f"{sampling.dt:.9g}"
    step += f" {unit}{'s' * (sampling.dt != 1)}" if unit else " in that column's own unit"
    notes.append(f"Took {clock.title} as time, with a step of {step}.")
    if len(filled) > len(frame):
        rows = clock.rows[1:][np.diff(sampling.positions) > 1]
        count = len(filled) - len(frame)
        notes.append(
            f"Inserted {count} missing sample{'s' * (count > 1)} for the times skipped before "
            f"{name_rows(rows)}."
        )
    return Table(filled, sampling.dt, unit, clock.name, notes)
