"""Read workbooks and the array files of NumPy and MATLAB. Nothing here unpickles."""

import datetime
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .cells import Cells, Column, unique_names
from .layout import arrange
from .numbers import find_decimal


@contextmanager
def _reading(form: str) -> Iterator[None]:
    # The parsers raise a dozen unrelated types for a damaged file, and warn about its styling.
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise ValueError(f"The file cannot be read as {form} ({error}); save it again.") from error


def read_workbook(data: bytes, sheet: str | None, decimal: str | None, notes: list[str]) -> Cells:
    """Read one sheet of an xlsx file: by default the first visible one that holds numbers."""
    import openpyxl

    with _reading("an xlsx workbook"):
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    titles = ", ".join(repr(page.title) for page in sheets)
    if sheet is None:
        wanted = [page for page in sheets if page.sheet_state == "visible"]
    else:
        wanted = [page for page in sheets if page.title == sheet]
        wanted += [page for number, page in enumerate(sheets, 1) if str(number) == sheet]
    if not wanted:
        raise ValueError(f"There is no sheet {sheet!r}; give --sheet one of {titles}.")
    for page in wanted:
        with _reading("an xlsx workbook"):
            page.reset_dimensions()  # some writers declare too small a range
            rows = list(page.values)
        digits = (any(str(value).lstrip("-")[:1].isdigit() for value in row) for row in rows)
        if sheet is not None or sum(digits) > max(1, sum(map(any, rows)) / 2):
            break
    if len(sheets) > 1:
        notes.append(f"Read the sheet {page.title!r}, of {titles} (see --sheet).")

    width = max(map(len, rows), default=0)
    rows = [(*row, *[None] * (width - len(row))) for row in rows]
    if decimal is None:
        # Only numbers stored as text have a mark; true numbers are then spelled to agree.
        texts = np.array(
            [[v.strip() if isinstance(v, str) else "" for v in row] for row in rows], object
        )
        numbers = np.arange(1, len(rows) + 1)
        columns = [Column(f"column {at + 1}", at + 1, texts[:, at], numbers) for at in range(width)]
        decimal = find_decimal(columns, "", notes)
    spelled = [(n, [_spell(value, decimal) for value in row]) for n, row in enumerate(rows, 1)]
    cells = arrange(list(spelled), [], "", notes)
    cells.decimal = decimal
    return cells


def _spell(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return "" if value is None else str(value).strip()


def read_npy(data: bytes, notes: list[str]) -> Cells:
    """Read a plain or structured array."""
    if b"'|O'" in data[:10_000].partition(b"\n")[0]:
        raise ValueError(
            "The file holds pickled Python objects, which are never loaded because they can run "
            "code; save a numeric array, with numpy.save(path, array.astype(float))."
        )
    with _reading("a NumPy array"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.dtype.names:
        return _from_arrays({name: array[name] for name in array.dtype.names}, notes)
    return _from_arrays({"": array}, notes)


def read_mat(data: bytes, variable: str | None, notes: list[str]) -> Cells:
    """Read one variable, or all numeric ones side by side if they are equally long."""
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError("MATLAB's v7.3 (HDF5) format is not read; save the file with -v7.")
    with _reading("a MATLAB file"):
        found = dict(_numeric_variables(loadmat(io.BytesIO(data), simplify_cells=True)))
    arrays = {name: array for name, array in found.items() if array.size > 1}
    listing = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
    if not arrays:
        raise ValueError("The file has no numeric array; save the samples as a matrix.")
    if variable is not None:
        arrays = {n: a for n, a in arrays.items() if f"{n}.".startswith(f"{variable}.")}
    if len({max(array.shape) for array in arrays.values()}) != 1:
        raise ValueError(f"Choose a variable with --sheet; the file has {listing}.")
    unused = ", ".join(name for name in found if name not in arrays)
    notes.append(f"Read {', '.join(arrays)}" + (f", and not {unused}." if unused else "."))
    return _from_arrays(arrays, notes)


def _numeric_variables(struct: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _numeric_variables(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float) and not name.startswith("__"):
            array = np.asarray(value)
            if array.dtype.kind in "biufc":
                yield prefix + name, array


def _from_arrays(arrays: dict[str, np.ndarray], notes: list[str]) -> Cells:
    names, series = [], []
    for name, array in arrays.items():
        array, label = array.squeeze(), name or "The array"
        if array.ndim not in (1, 2) or not array.size:
            raise ValueError(f"{label} has shape {array.shape}; save a series or a matrix.")
        if array.dtype.kind == "c":
            raise ValueError(f"{label} is complex; save real and imaginary parts as two channels.")
        if array.ndim == 2:
            notes.append(
                f"{label} has shape {array.shape}: {max(array.shape)} samples were taken "
                f"along its {'second' if array.shape[0] < array.shape[1] else 'first'} axis."
            )
        for number, values in enumerate(_by_channel(array), 1):
            names.append(f"{name} {number}" if name and array.ndim == 2 else name)
            text = values.dtype.kind in "US"
            series.append(np.char.strip(values.astype(str)).astype(object) if text else values)
    if len(set(map(len, series))) > 1:
        raise ValueError("The fields of the array differ in length; save a plain matrix.")
    rows = np.arange(1, len(series[0]) + 1)
    return Cells([Column(n, at + 1, series[at], rows) for at, n in enumerate(unique_names(names))])


def _by_channel(array: np.ndarray) -> np.ndarray:
    array = np.atleast_2d(array)
    return array if array.shape[0] < array.shape[1] else array.T
