"""Read sound files and the array files of NumPy and MATLAB. Nothing here unpickles."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .cells import Cells, Column, reading, unique_names
from .workbook import read_workbook as read_workbook


def read_wav(data: bytes, notes: list[str]) -> Cells:
    """Read each channel of a sound file, with whole numbers scaled to lie between -1 and 1."""
    from scipy.io import wavfile

    with reading("WAV", "save it again with PCM or floating-point samples") as caught:
        rate, samples = wavfile.read(io.BytesIO(data))
        tracks = samples.reshape(len(samples), -1).T
    if any("EOF" in str(warning.message) for warning in caught):
        notes.append("The file ends earlier than its header says; it may have been cut short.")
    if samples.dtype.kind in "iu":
        # SciPy shifts 24 bits to the top of 32. Only 8-bit samples are unsigned.
        tracks = tracks / 2.0 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u")
        notes.append("The samples were scaled so that full scale is 1.")
    cells = _from_arrays({f"channel {n}": track for n, track in enumerate(tracks, 1)}, notes)
    return Cells(cells.columns, settings=[f"sample rate {rate} Hz"], timeless=True)


def read_npy(data: bytes, notes: list[str]) -> Cells:
    """Read a plain or structured array."""
    if b"'|O'" in data[:10_000].partition(b"\n")[0]:
        raise ValueError(
            "The file holds pickled Python objects, which are never loaded because they can run "
            "code; save a numeric array, with numpy.save(path, array.astype(float))."
        )
    with reading("a NumPy array"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.dtype.names:
        return _from_arrays({name: array[name] for name in array.dtype.names}, notes)
    return _from_arrays({"": array}, notes)


def read_mat(data: bytes, variable: str | None, notes: list[str]) -> Cells:
    """Read one variable, or all numeric ones side by side if they are equally long."""
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError("MATLAB's v7.3 (HDF5) format is not read; save the file with -v7.")
    with reading("a MATLAB file"):
        found = dict(_variables(loadmat(io.BytesIO(data), simplify_cells=True)))
    numeric = {name: array for name, array in found.items() if array.dtype.kind in "biufc"}
    arrays = {name: array for name, array in numeric.items() if array.size > 1}
    listing = _some([f"{name} {array.shape}" for name, array in arrays.items()])
    if not arrays:
        raise ValueError("The file has no numeric array; save the samples as a matrix.")
    if variable is not None:
        arrays = {n: a for n, a in arrays.items() if f"{n}.".startswith(f"{variable}.")}
    else:  # the elements of cell and struct arrays are read only if there is nothing else
        arrays = {n: a for n, a in arrays.items() if not re.search(r"\.\d", n)} or arrays
    if len({max(array.shape) for array in arrays.values()}) != 1:
        raise ValueError(f"Choose a variable with --sheet; the file has {listing}.")
    unused = _some([name for name in found if name not in arrays])
    notes.append(f"Read {_some(list(arrays))}" + (f", and not {unused}." if unused else "."))
    cells = _from_arrays(arrays, notes)
    for name, array in numeric.items():
        struct, dot, field = name.rpartition(".")
        if array.size == 1 and any(read.startswith(struct + dot) for read in arrays):
            cells.settings.append(f"{field} = {array.item()}")
    return cells


def _some(names: list[str]) -> str:
    return ", ".join(names[:30]) + ", ..." * (len(names) > 30)


def _variables(struct: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Name a field of a struct ``run.y``, and an element of a cell or struct array ``runs.2``."""
    for name, value in struct.items():
        if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
            value = dict(enumerate(value, 1)) if getattr(value, "ndim", 1) else None
        if str(name).startswith("__"):
            continue
        if isinstance(value, dict):
            yield from _variables(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", np.asarray(value)


def _from_arrays(arrays: dict[str, np.ndarray], notes: list[str]) -> Cells:
    names, series = [], []
    for name, array in arrays.items():
        array, label = array.squeeze(), name or "The array"
        if array.ndim not in (1, 2) or not array.size:
            raise ValueError(f"{label} has shape {array.shape}; save a series or a matrix.")
        wide = array.shape[0] < array.shape[-1]
        if array.ndim == 2:
            notes.append(
                f"{label} has shape {array.shape}: {max(array.shape)} samples were taken "
                f"along its {'second' if wide else 'first'} axis."
            )
        for number, values in enumerate(np.atleast_2d(array if wide else array.T), 1):
            names.append(f"{name} {number}" if name and array.ndim == 2 else name)
            text = values.dtype.kind in "US"
            series.append(np.char.strip(values.astype(str)).astype(object) if text else values)
    if len(set(map(len, series))) > 1:
        raise ValueError("The fields of the array differ in length; save a plain matrix.")
    rows = np.arange(1, len(series[0]) + 1)
    return Cells([Column(n, at + 1, series[at], rows) for at, n in enumerate(unique_names(names))])
