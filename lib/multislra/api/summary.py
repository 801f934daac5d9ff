"""A fit in words and two small tables, as text or HTML."""

import html
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from multislra.checks import POLE_COUNT

if TYPE_CHECKING:
    from multislra.api.result import Fit

FLAGS = {
    "repeated": "the data cannot tell this pole from a neighbour, as in a trend, so the two have "
    "no separate amplitudes.",
    "cancelling": "this mode is far larger than the signal and another undoes it, so its "
    "amplitude is withheld. Try lower ranks.",
    "weak": "the amplitude is within three standard errors of zero; the mode may be noise.",
}


def _measured(value: float, error: float) -> str:
    """A value to the precision that its error supports."""
    if np.isnan(value):
        return "-"
    if not (np.isfinite(value) and 0 < error < np.inf):
        return f"{value:.6g}"
    places = 1 - int(np.floor(np.log10(error)))  # two digits of the error
    if 0 <= places <= 7:
        return f"{value:z.{places}f} +/- {error:.{places}f}"
    digits = int(np.floor(np.log10(abs(value) or error))) + places
    return f"{value:.{min(max(digits, 0), 9)}e} +/- {error:.1e}"


def _tables(fit: "Fit") -> list[pd.DataFrame]:
    poles, amplitudes = [], []
    for number, mode in enumerate(fit.modes.to_dict("records"), start=1):
        poles.append(
            {
                "mode": number,
                "frequency": _measured(mode["frequency"], mode["frequency_error"]),
                "period": f"{1 / mode['frequency']:#.5g}" if mode["frequency"] else "-",
                "decay rate": _measured(mode["decay_rate"], mode["decay_rate_error"]),
                "damping ratio": _measured(mode["damping_ratio"], np.nan)
                if not mode["damping_ratio_error"] > 0
                else f"{mode['damping_ratio']:.3g}",
                "channels": ", ".join(map(str, mode["channels"])),
                "flag": ", ".join(filter(None, ["fixed" * mode["fixed"], mode["flag"]])),
            }
        )
        for name in mode["channels"]:
            values = {
                quantity: _measured(mode[f"{quantity}[{name}]"], mode[f"{quantity}_error[{name}]"])
                for quantity in ("amplitude", "phase")
            }
            amplitudes.append({"mode": number, "channel": str(name), **values})
    return [pd.DataFrame(rows) for rows in (poles, amplitudes) if rows]


def _heading(fit: "Fit") -> list[str]:
    ranks = ", ".join(f"{name}: {rank}" for name, rank in zip(fit.names, fit.ranks, strict=True))
    joint = "" if fit.joint_rank is None else f"; joint: {fit.joint_rank}"
    unit = fit.time_unit or "unit of time"
    lines = [
        f"Method {fit.method}, cost {fit.cost:.6g}. "
        f"{'Converged' if fit.converged else 'NOT CONVERGED'}: {fit.message}.",
        f"Ranks{' chosen from the data' if fit.selection else ''} ({ranks}{joint}). {POLE_COUNT}",
        f"Frequencies are in cycles per {unit}, decay rates per {unit}; dt = {fit.dt:.6g}.",
    ]
    return lines


def cautions(fit: "Fit") -> list[str]:
    """See `Fit.cautions`."""
    notes = [f"{flag}: {text}" for flag, text in FLAGS.items() if (fit.modes["flag"] == flag).any()]
    if fit.selection and fit.selection.at_limit:
        notes.append(
            "A rank is at the top of the range tried: a higher one may fit better, or the extra "
            "poles may be imitating noise that is not white."
        )
    record = fit._record
    scale = np.maximum(np.abs(record.y).max(axis=1, keepdims=True), 1e-300)
    errors = np.sqrt(record.weights / record.weights.max()) * (record.y - fit._signals) / scale
    for name, error, weights in zip(fit.names, errors, record.weights, strict=True):
        if np.abs(error).max() > 1e-9:
            correlation = error[1:] @ error[:-1] / (error @ error)
            if abs(correlation) > max(0.2, 3 / np.sqrt(np.count_nonzero(weights))):
                notes.append(
                    f"The residuals of {name} are not white (lag-1 correlation "
                    f"{correlation:.2f}), so the standard errors are unreliable."
                )
    return notes


def _footnotes(fit: "Fit") -> list[str]:
    legend = "Amplitudes and phases are those at the first sample; +/- is one standard error."
    return [legend, *cautions(fit)]


def as_text(fit: "Fit") -> str:
    """For a terminal."""
    tables = [table.to_string(index=False) for table in _tables(fit)] or ["No modes: all zero."]
    return "\n\n".join(["\n".join(_heading(fit)), *tables, "\n".join(_footnotes(fit))])


def as_html(fit: "Fit") -> str:
    """For Jupyter. Channel names are escaped."""
    above, below = ("<br>".join(map(html.escape, part(fit))) for part in (_heading, _footnotes))
    tables = "".join(table.to_html(index=False, escape=True) for table in _tables(fit))
    return f"<div><p>{above}</p>{tables}<p>{below}</p></div>"
