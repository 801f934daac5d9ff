"""Turn cells into floats, whichever decimal mark and digit grouping they were written with."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from .cells import Column

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "nat", "null", "none"]
    + ["missing", "-", "--", "–", "—", ".", "..", "?", "#n/b", "#n/d", "#н/д"]
)
NUMBER = re.compile(
    r"[-+−]?(?:(?:\d{1,3}(?:[.,'’ \xa0\u202f\u2009]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)"
    r"(?:[ed][-+−]?\d+)?|[-+]?inf(?:inity)?",
    re.IGNORECASE,
)
_OTHER_MARK = {".": ",", ",": "."}
_EITHER = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_SMALL_INTEGER = re.compile(r"[-+−]?\d{1,3}")


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def find_decimal(columns: Sequence[Column], delimiter: str, notes: list[str]) -> str:
    """Return the decimal mark of the file, or raise if numbers like 1,234 leave it open."""
    votes = {".": 0, ",": 0}
    open_cells = []
    for column in columns:
        marked = (at for at, cell in enumerate(column.values) if "." in cell or "," in cell)
        first_open, decided = None, 0
        for at in marked:
            cell = column.values[at]
            if _EITHER.fullmatch(cell):
                first_open = at if first_open is None else first_open
            elif NUMBER.fullmatch(cell):
                last = max(".,", key=cell.rfind)
                votes[last if cell.count(last) == 1 else _OTHER_MARK[last]] += 1
                decided += 1
            if decided == 100 or (at > 1000 and first_open is None and not decided):
                break
        if first_open is not None:
            open_cells.append((column, first_open))
    if any(votes.values()) or not open_cells:
        return "," if votes[","] > votes["."] else "."
    customary = "," if delimiter == ";" else "."
    for column, at in open_cells:
        # 987 beside 1.234 suggests grouped thousands, whatever is customary.
        grouped = delimiter != "," and any(map(_SMALL_INTEGER.fullmatch, column.values))
        if grouped or customary not in column.values[at]:
            raise column.error(
                at, "may have a decimal mark or group thousands; give --decimal . or --decimal ,"
            )
    if delimiter in (";", "\t"):
        notes.append(f"Numbers like {column.values[at]} were read as decimals (see --decimal).")
    return customary


def to_floats(column: Column, decimal: str) -> NDArray[np.float64]:
    """Return the column's numbers, with NaN for missing cells. Raise at text or infinity."""
    values = _parse(column, decimal) if column.is_text else column.values
    if values.dtype.kind not in "biuf":
        raise column.error(0, "is not a real number; pick other --columns, or give it as --time")
    values = values.astype(float)
    if np.isinf(values).any():
        problem = "is infinite; leave the cell empty, or write NaN, to mark a missing sample"
        raise column.error(int(np.isinf(values).argmax()), problem)
    return values


def _parse(column: Column, decimal: str) -> NDArray[np.float64]:
    other = _OTHER_MARK[decimal]
    # Python's float would accept 1_000, and a point in a file of decimal commas.
    joined = "\n".join(column.values)
    plain = other not in joined and "_" not in joined
    cells = joined.replace(",", ".").split("\n") if plain else []
    if len(cells) == len(column.values):
        with suppress(ValueError):
            return np.array([np.nan if cell in {"", "NA"} else float(cell) for cell in cells])
    grouped = re.compile(
        rf"[-+−]?[1-9]\d{{0,2}}(?:[{other}'’ \xa0\u202f\u2009]\d{{3}})+(?:[{decimal}]\d*)?"
    )
    grouping = str.maketrans("", "", other + "'’ \xa0\u202f\u2009")
    spelling = str.maketrans("−dD,", "-ee.")
    values = np.empty(len(column.values))
    for at, cell in enumerate(column.values):
        bare = cell.translate(grouping) if grouped.fullmatch(cell) else cell
        try:
            if other in bare or "_" in bare:
                raise ValueError(cell)
            values[at] = np.nan if is_missing(cell) else float(bare.translate(spelling))
        except ValueError:
            fix = "empty it if the sample is missing, or leave the column out with --columns"
            if NUMBER.fullmatch(cell):
                fix = f"give --decimal if the decimal mark is not {decimal!r}"
            raise column.error(at, f"is not a number; correct it, or {fix}") from None
    return values
