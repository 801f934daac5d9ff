"""Find the data among the rows of a text file or a sheet: titles, header, units and footer."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .cells import Cells, Column, name_rows, unique_names
from .dates import is_date
from .numbers import NUMBER, is_missing

Row = tuple[int, Sequence[str]]  # the row's number in the file, and its cells

_UNIT = re.compile(
    r"[(\[].*[)\]]|[-1%]?|°.*|deg.*|pp[mb]|a\.?u\.?|volts?|counts?|rpm|psi|"
    r"[kMmµμunch]?(?:[smgVAWNKCTJlL]|Pa|Hz|bar|rad|dB)[23²³]?(?:/\S+)?"
)
_STATISTIC = re.compile(
    r"(?:(?:grand )?total|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|std|st\.? ?dev|sd"
    r"|count|summe|gesamt|mittelwert|somme|moyenne|suma|promedio)\W*",
    re.IGNORECASE,
)


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) or is_date(cell)


def arrange(rows: list[Row], comments: Sequence[Row], delimiter: str, notes: list[str]) -> Cells:
    """Return the named columns of ``rows``. A header may also stand in one of the ``comments``."""
    filled = [row for row in rows if any(row[1])]
    sample = [cells for _, cells in filled[len(filled) // 2 :: len(filled) // 200 + 1]]
    sample = [cells for cells in sample if any(map(is_value, cells))]
    sample = sample or [cells for _, cells in filled[:1000] if any(map(is_value, cells))]
    if not sample:
        raise ValueError("The file has no rows of numbers; give one column for each channel.")
    balance: Counter[int] = Counter()
    for cells in sample:
        balance.update({at: is_value(cell) - _is_text(cell) for at, cell in enumerate(cells)})
    numeric = sorted(at for at in balance if balance[at] > 0) or sorted(balance)
    start = _first_data_row(filled, numeric)
    end = len(filled)
    has_totals = not _is_statistic(filled[start][1])
    while end > start + 1 and (
        _is_footer(filled[end - 1][1], numeric) or has_totals and _is_statistic(filled[end - 1][1])
    ):
        end -= 1
    first, last = filled[start][0], filled[end - 1][0]

    width = Counter(map(len, sample)).most_common(1)[0][0]
    if delimiter == " " and re.search(r"\s\d+:", sample[0][0]):
        # A date and its time make one cell here, but may have a name each.
        for at, (number, cells) in enumerate(filled[:start]):
            if len(cells) == width + 1:
                filled[at] = number, (" ".join(cells[:2]), *cells[2:])
    # R's write.table numbers the rows, and gives that column no name.
    numbered = [cells[0] for _, cells in filled[start : start + 3]] == ["1", "2", "3"]
    if numbered and start == 1 and len(filled[0][1]) == width - 1 > 1:
        filled[0] = filled[0][0], ("", *filled[0][1])
    exact = width if delimiter == " " else None
    header = _header(filled[:start], numeric, exact)
    header = header or _header([row for row in comments if row[0] < first], numeric, width)
    if not header:
        _refuse_split_decimals(filled[:start], sample, delimiter)
        notes.append(f"No header was found, so the data start in row {first}.")
    skipped = [row[0] for row in filled[:start] + filled[end:] if row not in header]
    if skipped:
        notes.append(f"Skipped {name_rows(skipped)} as text above or below the table.")
    names, units, *_ = [list(cells) for _, cells in header] + [[], []]
    if skipped and header:
        notes.append(f"Row {header[0][0]} was taken as the header.")
    if units:
        notes.append(f"Row {header[1][0]} was taken as units.")

    width = max(width, len(names))
    body = _without_spacing([row for row in rows if first <= row[0] <= last], width, notes)
    table = _rectangle(body, width, delimiter, notes)
    numbers = np.array([number for number, _ in body])
    names, units = (cells + [""] * (width - len(cells)) for cells in (names, units))
    columns = [
        Column(name, at + 1, table[:, at], numbers, units[at])
        for at, name in enumerate(unique_names(names))
        if names[at] or any(table[:, at])
    ]
    return Cells(columns, delimiter)


def _is_text(cell: str) -> bool:
    return not (is_missing(cell) or is_value(cell))


def _is_prose(cells: Sequence[str]) -> bool:
    return any(map(_is_text, cells)) and not any(map(is_value, cells))


def _is_footer(cells: Sequence[str], numeric: list[int]) -> bool:
    """Text in every column of numbers is no footer but a faulty row."""
    return len(numeric) > 1 and _is_prose(cells) and sum(map(bool, cells)) != len(numeric)


def _is_statistic(cells: Sequence[str]) -> bool:
    return bool(_STATISTIC.fullmatch(next(filter(None, cells))))


def _is_default_header(rows: list[Row]) -> bool:
    """Recognise the names 0, 1, 2 that pandas writes, in the first of ``rows``."""
    names, *below = (cells for _, cells in rows)
    labelled = not names[0]
    if list(names[labelled:]) != [str(number) for number in range(len(names) - labelled)]:
        return False
    if labelled or len(names) < 2 or len(below) < 3:
        return labelled
    # Whole numbers stand out above floats, unless the first is where a time column starts.
    if not all(re.fullmatch(r"-?\d+\.\d+(e.\d+)?", cell) for cells in below for cell in cells):
        return False
    return not (np.diff([0, *(float(cells[0]) for cells in below)]) > 0).all()


def _first_data_row(rows: list[Row], numeric: list[int]) -> int:
    def kinds(at: int) -> str:
        cells = [cell for place, cell in enumerate(rows[at][1]) if place in numeric]
        return "".join("v" if is_value(c) else "t" if _is_text(c) else "-" for c in cells if c)

    def is_data(at: int) -> bool:
        cells = rows[at][1]
        if at == 0 and _is_default_header(rows[:20]):
            return False
        if len(numeric) > 1 and set(cells) <= {"", "-"}:
            return False  # a row of units, for quantities that have none
        # A lone year or date above the header is a title.
        lone = len(kinds(at)) == 1 < len(numeric)
        titled = lone and any(_is_prose(cells) for _, cells in rows[at + 1 : at + 4])
        return bool(kinds(at)) and "t" not in kinds(at) and not titled

    start = next((at for at in range(len(rows)) if is_data(at)), None)
    if start is None:
        return next(at for at in range(len(rows)) if "v" in kinds(at))
    # A typo in the first rows must be reported, not skipped as a title or taken for names.
    top = start
    while top and "v" in kinds(top - 1) and "t" in kinds(top - 1):
        top -= 1
    headed = top and rows[top - 1][0] + 1 == rows[top][0] and len(numeric) > 1
    if headed and kinds(top - 1) == "t" * len(numeric):
        units = top == start - 1 and all(map(_UNIT.fullmatch, rows[top][1]))
        return start if units else top
    whole = (at for at in range(top, start) if len(rows[at][1]) == len(rows[start][1]))
    return next((at for at in whole if kinds(at).startswith("v")), start)


def _header(above: list[Row], numeric: list[int], width: int | None) -> list[Row]:
    """Return the row of names followed by the row of units, as far as they exist."""

    def fits(cells: Sequence[str]) -> bool:
        if width is not None and len(cells) != width:
            return False
        named = sum(map(bool, cells))
        return len(cells) > numeric[-1] and (named > 1 or bool(cells[numeric[-1]]))

    *_, before, last = [(0, ()), (0, ())] + [
        row for row in above if re.search(r"\w|[#%°]", "".join(row[1]))
    ]
    cells = [cell for cell in last[1] if cell]
    if fits(before[1]) and cells and not any(map(is_value, before[1])):
        units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells) / 2
        if units or (len(cells) > 1 and re.fullmatch("m?s|sec(onds)?|min|h", cells[0])):
            return [before, last]
    return [last] if fits(last[1]) else []


def _refuse_split_decimals(above: list[Row], sample: list[Sequence[str]], delimiter: str) -> None:
    whole = all("." not in cell for cells in sample for cell in cells[1:])
    if above and delimiter == "," and whole and len(above[-1][1]) > 1 and all(above[-1][1]):
        raise ValueError(
            f"Row {above[-1][0]} names {len(above[-1][1])} columns but the data have "
            f"{len(sample[0])}; name them all, or part the columns with ; if commas are decimals."
        )


def _without_spacing(body: list[Row], width: int, notes: list[str]) -> list[Row]:
    """Drop blank lines, except in a single column, where that is how an empty cell is saved."""
    if width == 1 and any(a[1] and b[1] for a, b in zip(body, body[1:], strict=False)):
        return body
    if blank := [number for number, cells in body if not cells]:
        notes.append(f"Skipped blank {name_rows(blank)}.")
    return [row for row in body if row[1]]


def _rectangle(body: list[Row], width: int, delimiter: str, notes: list[str]) -> np.ndarray:
    rows, short = [], []
    for number, cells in body:
        if len(cells) != width:
            # Between spaces nothing shows which of the cells is the absent one.
            if any(cells[width:]) or (delimiter == " " and cells):
                raise ValueError(
                    f"Row {number}, column {min(len(cells), width) + 1}: the row has {len(cells)} "
                    f"cells where others have {width}; correct it, with NA for a missing sample."
                )
            if any(cells) and len(cells) < width:
                short.append(number)
            cells = (*cells, *[""] * width)[:width]
        rows.append(cells)
    if 0 < len(short) < len(body):
        notes.append(f"The cells absent from the end of {name_rows(short)} count as missing.")
    return np.array(rows, dtype=object)
