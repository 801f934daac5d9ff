"""The picture of a fit: data and signals, the spectrum of the residuals, and the poles."""

import textwrap
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.signal import welch

from multislra.operators.kinds import is_real
from multislra.report.style import COLOURS, GREY, MARKERS, STYLE, pole_plane

MOST_CHANNELS = 7
MOST_POINTS = 20_000
POLE_RANGE = 2.0
HALF_WIDTH = 48  # letters of a title that fit over half the figure
SHORT_TICKS: Any = {"date.converter": "concise", "axes.formatter.limits": (-3, 5)}


@dataclass(frozen=True)
class Trace:
    """One channel. ``data`` is NaN where missing; ``noise`` is the noise model's power spectrum.

    That spectrum is per cycle per sample, on an even grid from 0 to 1/2, or for complex data
    from -1/2.
    """

    name: Hashable
    data: NDArray[Any]
    signal: NDArray[Any]
    poles: NDArray[Any]
    noise: NDArray[Any]
    steady: bool = True  # whether the noise is of one size throughout


def plain_name(name: Any) -> str:
    """A name that Matplotlib will neither typeset as mathematics nor drop from a legend."""
    text = f"channel {name}" if isinstance(name, int) else str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def _draw_poles(axes: Axes, traces: list[Trace]) -> None:
    pole_plane(axes)
    outside = False
    for i, trace in enumerate(traces):
        near = trace.poles[np.abs(trace.poles) <= POLE_RANGE]
        outside |= near.size < trace.poles.size
        look: Any = {"markersize": 6 + 3.5 * i, "fillstyle": "none", "color": COLOURS[i]}
        axes.plot(near.real, near.imag, MARKERS[i], label=plain_name(trace.name), **look)
    nested = " (nested: shared)" * (len(traces) > 1)
    axes.set_title("Poles" + f" with |z| ≤ {POLE_RANGE:g}" * outside + nested)
    axes.margins(0.1)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=1.1)


def _draw_spectrum(axes: Axes, trace: Trace, dt: float, colour: str) -> None:
    residual = np.nan_to_num(trace.data - trace.signal)
    segment = min(max(residual.size // 4, 64), residual.size, 4096)
    real = is_real(residual)
    taper = "hann" if trace.steady else "boxcar"  # a taper would hide a loud start
    frequencies, power = welch(
        residual,
        1 / dt,
        taper,
        segment,
        None if trace.steady else 0,
        detrend=False,
        return_onesided=real,
    )
    order = np.argsort(frequencies)
    frequencies, power = frequencies[order], power[order]
    power /= np.mean(~np.isnan(trace.data))  # gaps hold zeros
    axes.plot(frequencies[1:-1], power[1:-1], color=colour, linewidth=1)
    if power.any() and np.isfinite(power).all():
        grid = np.linspace(0 if real else -0.5 / dt, 0.5 / dt, trace.noise.size)
        model = np.interp(frequencies[1:-1], grid, trace.noise * dt)
        axes.plot(frequencies[1:-1], model, "--", color=colour, linewidth=1)
        axes.set_yscale("log")


def _draw_lines(axes: Axes, trace: Trace, dt: float, colour: str) -> None:
    """The modulus of the Fourier transform of complex data and of their fit.

    Gaps in the data are filled from the fit, or their side lobes would hide the lines.
    """
    filled, size = np.where(np.isnan(trace.data), trace.signal, trace.data), 2 * trace.data.size
    frequencies = np.fft.fftshift(np.fft.fftfreq(size, dt))
    for series, shade, thickness in ((filled, GREY, 0.6), (trace.signal, colour, 1.0)):
        spectrum = np.fft.fftshift(np.fft.fft(series, size)) * dt
        axes.plot(frequencies, np.abs(spectrum), color=shade, linewidth=thickness)


@np.errstate(over="ignore", invalid="ignore")  # the spectra of data near 1e200 are left blank
def plot_traces(
    traces: list[Trace], channels: int, times: Any, label: str, dt: float, unit: str | None
) -> Figure:
    """A row for each of the first traces of so many ``channels``; below, spectra and poles."""
    shown, first, real = len(traces), slice(MOST_POINTS), is_real(traces[0].data)
    frequency = f"frequency (cycles per {unit or 'unit of time'})"
    with mpl.rc_context(STYLE), mpl.rc_context(SHORT_TICKS):
        layout: Any = [[str(i), str(i) if real else f"lines {i}"] for i in range(shown)]
        layout.append(["spectrum", "poles"])
        figure, axes = plt.subplot_mosaic(
            layout,
            figsize=(9, 3.2 + 1.7 * shown),
            height_ratios=[1] * shown + [1.9],
        )
        for i, trace in enumerate(traces):
            panel = axes[str(i)]
            panel.plot(times[first], trace.data[first].real, ".", color=GREY, ms=2.5, label="data")
            panel.plot(times[first], trace.signal[first].real, color=COLOURS[i], lw=1, label="fit")
            panel.set_ylabel(plain_name(trace.name))
            _draw_spectrum(axes["spectrum"], trace, dt, COLOURS[i])
            if not real:
                _draw_lines(axes[f"lines {i}"], trace, dt, COLOURS[i])
        if not real:
            axes["lines 0"].set_title("Modulus of the spectrum: data (grey) and fit")
            axes[f"lines {shown - 1}"].set_xlabel(frequency)
        title = "Data (dots) and fit (line)" + ", real part" * (not real)
        title += f", first {shown} of {channels} channels" * (shown < channels)
        title += f", first {MOST_POINTS:,} samples" * (len(times) > MOST_POINTS)
        axes["0"].set_title(title if real else textwrap.fill(title, HALF_WIDTH))
        axes[str(shown - 1)].set_xlabel(label)
        axes["spectrum"].set(
            title="Residual spectrum (dashed: noise model)",
            xlabel=frequency,
            ylabel="power density",
        )
        _draw_poles(axes["poles"], traces)
    return figure
