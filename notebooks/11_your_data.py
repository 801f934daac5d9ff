# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 11. Your data
#
# What is in your own file? Put its name in the cell below and run the notebook, or from a terminal:
#
# ```sh
# papermill notebooks/11_your_data.ipynb mine.ipynb -p file mine.csv -p max_rank 16
# ```
#
# The file needs a column for each **channel** (a measured series) and a row for each sample, evenly
# spaced in time. A column of times or dates is optional, and so are gaps. Text, xlsx, npy and mat
# are [all read](../docs/files.md). With no file, we use the data of notebook 10.
#
# The model is a sum of **modes**: sinusoids and exponentials that may grow or decay. A channel's
# **rank** counts its poles: two for each sinusoid, one for an offset or an exponential. The
# **joint rank** counts the different poles of all channels, so a low one makes them share modes.

# %% tags=["parameters"]
file = None  # relative to the folder where the notebook runs
columns = None  # such as "left,right"; None takes all but the time
ranks = None  # one number for all channels, or one each such as "6,3"; None chooses them
joint_rank = None  # None chooses it with the ranks; if ranks are given, None shares nothing
max_rank = 8  # the highest rank to try; a higher one takes longer
dt = None  # the time between samples; None takes it from the file
weights = "noise"  # None treats all channels as equally precise
held_out = 0.1  # the share of the record to hide and forecast
time = None  # this and the next four are needed only if the reader asks for them
decimal = None
date_order = None
encoding = None
sheet = None
figure_dir = None  # set this to save the figures

# %%
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import multislra
from multislra.files import read_table

# Find the course's plotting code, from whichever folder the notebook is run.
sys.path += ["notebooks", str(Path(multislra.__file__).parents[2] / "notebooks")]
from support import course, measured

course.setup(figure_dir)
warnings.simplefilter("ignore", multislra.ConvergenceWarning)  # the summary says it instead

# %% [markdown]
# ## Was the file read as you meant it?
#
# Read the notes first. They say which column was taken as time, and what was skipped or assumed.
# Then check the table below them: is every row a channel that you want, with a plausible range?

# %%
path = course.NOTEBOOKS.parent / "data" / "co2_el_nino.csv" if file is None else str(file)
table = read_table(
    path, columns, time=time, decimal=decimal, date_order=date_order, encoding=encoding, sheet=sheet
)
data = table.frame
print(*table.notes, sep="\n")
pd.DataFrame(
    {"samples": data.count(), "missing": data.isna().sum(), "min": data.min(), "max": data.max()}
)

# %% [markdown]
# ## Which ranks?
#
# Unless you gave them, `fit` tries each rank up to `max_rank` and scores it by an information
# criterion: the misfit, plus a charge for each parameter.

# %%
if isinstance(ranks, str):
    ranks = [int(rank) for rank in ranks.replace(",", " ").split()]
limit = max_rank if ranks is None else None
step = table.dt if dt is None else dt
fit = multislra.fit(data, ranks, joint_rank, weights=weights, dt=step, max_rank=limit)
fit.time_unit = table.unit if dt is None else None

print("ranks", fit.ranks, "and joint rank", fit.joint_rank)
if fit.selection:
    course.show(fit.selection.plot(), "rank_evidence")

# %% [markdown]
# If the ranks were chosen, the plot shows each candidate's criterion above the best one: for each
# channel alone and, with several channels, for the joint rank. A sharp dip to zero with a steady
# climb after it is a clear answer. A minimum in the last two ranks means that `max_rank` is too
# low, or that the noise is not white and no rank is the true one. That is so for the default data;
# notebook 10 shows how to choose then.
#
# ## Which modes?

# %%
print(fit)
course.show(fit.plot(), "fit")

# %% [markdown]
# A mode adds $A e^{-\alpha t} \cos(2\pi f t + \varphi)$ to each channel that has it, where $t$ is
# the time since the first sample. The first table gives its frequency $f$ and decay rate $\alpha$
# (negative for growth), the second its amplitude $A$ and phase $\varphi$. The damping ratio is
# $\alpha / \sqrt{\alpha^2 + (2\pi f)^2}$: near 0 it means a lasting oscillation; at 1 or −1 there
# is none. Do not quote a flagged mode before reading its note.
#
# The figure shows the data and the fit, then the spectrum of the **residuals** (data less fit) and
# the poles. A peak in that spectrum is a mode that the fit has missed. Poles inside the circle
# decay, and nested markers are a shared pole. Slow modes crowd near 1 and can look nested, so go by
# the `channels` column.
#
# One claim holds for every file, whether or not the model suits it. The amplitudes solve a
# least-squares problem, so in each channel the weighted residuals are orthogonal to the fit.
# Signals that overshoot the data by a tenth fail the same check.


# %%
def is_least_squares(signals):
    root = np.sqrt(fit.weights / fit.weights.max()) / data.abs().max().replace(0, 1)
    overlap = (root * (data - signals) * (root * signals)).sum()
    return (overlap.abs() <= 1e-6 * ((root * data) ** 2).sum()).all()


assert is_least_squares(fit.signals)
assert not is_least_squares(1.1 * data) or (data.fillna(0) == 0).all(axis=None)

# %% [markdown]
# ## Can you trust the standard errors?
#
# Only if the residuals are **white**: each independent of the last. For $n$ samples of white noise,
# the correlation between neighbours is rarely beyond $\pm 3/\sqrt n$. Your file may pass or fail,
# so we assert only that the test tells white noise from its own running mean.


# %%
def whiteness(residuals):
    scaled = residuals / residuals.abs().max()
    correlation = (scaled * scaled.shift()).sum() / (scaled**2).sum()
    white = ~(correlation.abs() > 3 / np.sqrt(residuals.count()))
    return pd.DataFrame({"correlation": correlation.round(2), "looks white": white})


noise = pd.DataFrame(np.random.default_rng(0).normal(size=500))
assert whiteness(noise)["looks white"].all()
assert not whiteness(noise.rolling(3).mean())["looks white"].any()
whiteness(fit.residuals)

# %% [markdown]
# Where a channel fails, try a higher rank. If it still fails, take the standard errors as rough,
# and bootstrap the ones that matter, as in notebook 10. (Data with no noise fail too, harmlessly:
# their residuals are rounding errors.)
#
# ## Does the model predict what it has not seen?
#
# More poles always fit better, so a close fit proves little. We hide the end of the record, fit the
# rest with the same ranks, and forecast. The baselines are the mean and the last value of the rest.

# %%
samples = data.reset_index(drop=True)
cut = len(samples) - max(round(held_out * len(samples)), 1)
past, future = samples.iloc[:cut], samples.iloc[cut:]
try:
    earlier = multislra.fit(past, fit.ranks, fit.joint_rank, weights=weights)
    forecast = earlier.forecast(len(future))
except ValueError as reason:
    print("No forecast, as the rest is too short for these ranks or a mode explodes:", reason)
else:
    guesses = {"forecast": forecast, "mean": past.mean(), "last value": past.ffill().iloc[-1]}
    errors = {name: np.sqrt(((future - guess) ** 2).mean()) for name, guess in guesses.items()}
    print(pd.DataFrame(errors).to_string(float_format="{:.2g}".format))
    recent = samples.iloc[max(cut - 3 * len(future), 0) :]
    course.show(measured.series(recent, {"forecast": forecast}, future.index, {}), "forecast")

# %% [markdown]
# The table gives root-mean-square errors over the hidden samples, in each channel's units. The
# figure shows the forecast through the shaded stretch, for up to four channels. If it loses to a
# baseline, as it does for the CO2 of the default data, the modes describe this stretch of record
# rather than the system behind it: lower the ranks and run again.
#
# To keep the results, `fit.modes` and `fit.signals` are DataFrames, and
# [`multislra fit FILE --out DIR`](../docs/command-line.md) writes both with the plots.
#
# ## Exercises
#
# **1.** Suppose that the samples were really twice as far apart. What happens to the frequencies,
# and to the fitted signals?
#
# <details><summary>Answer</summary>
#
# The frequencies halve and the signals stay. The solver sees only samples; `dt` enters when poles
# are turned into physical units.
#
# ```python
# one, two = (multislra.fit(data, fit.ranks, fit.joint_rank, dt=dt) for dt in (1, 2))
# assert np.allclose(one.modes["frequency"], 2 * two.modes["frequency"])
# assert one.signals.equals(two.signals)
# ```
#
# </details>
#
# **2.** The solver finds a local minimum. How would you look for a better one without losing this
# one?
#
# <details><summary>Answer</summary>
#
# Start from this fit, with the same weights and more `effort`. Beyond rounding, the cost cannot
# rise. If it falls by much, use the new fit.
#
# ```python
# wider = multislra.fit(data, fit.ranks, fit.joint_rank, weights=fit.weights, start=fit, effort=2)
# rounding = 1e-12 * (fit.weights * data**2).sum().sum()
# assert wider.cost <= 1.000001 * fit.cost + rounding
# ```
#
# </details>

# %%
course.check_answers("11_your_data", globals())
