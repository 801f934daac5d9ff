"""What a row of cells holds: values, text or settings."""

from collections.abc import Sequence

from .numbers import COMPLEX, NUMBER, is_missing
from .times.dates import is_date
from .times.stated import stated_steps

Row = tuple[int, Sequence[str]]  # the row's number in the file, and its cells


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or COMPLEX.fullmatch(cell)) or is_date(cell)


def is_text(cell: str) -> bool:
    return not (is_missing(cell) or is_value(cell))


def is_labelled(row: Row) -> bool:
    """Tell whether the row begins with text."""
    return is_text(row[1][0])


def is_prose(cells: Sequence[str]) -> bool:
    """Tell whether there is text, and no number or date."""
    return any(map(is_text, cells)) and not any(map(is_value, cells))


def as_lines(rows: Sequence[Row], delimiter: str = "") -> list[str]:
    return [(" " if delimiter == " " else "\t").join(cells) for _, cells in rows]


def holds_settings(rows: list[Row]) -> bool:
    """Tell whether some row is like "Gain: 2", or states a step."""
    named = any(
        cells[0].endswith((":", "=")) and any(map(is_value, cells)) for _, cells in rows if cells
    )
    return named or bool(stated_steps(as_lines(rows)))
