# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 10. CO2 and El Niño
#
# So far we made the data ourselves, so the model was true and the noise was **white**, each sample
# of it independent of the rest. Here neither holds. We take 36 years of two monthly series, carbon
# dioxide in the air over Hawaii and the temperature of the sea off Peru, and ask what a few poles
# can say about them, and what they cannot.
#
# A recap: a **channel** is one series, and a **pole** $z$ adds a multiple of $z^t$ to it, where
# $t$ counts samples. A sinusoid takes two poles, an offset or an exponential one; either is a
# **mode**. A channel's **rank** is its number of poles, and the **joint rank** is the number of
# different poles in all channels together.

# %% tags=["parameters"]
ranks = [6, 3]  # poles of the CO2 and of the sea temperature
joint_rank = 7
max_rank = 8  # the highest rank that the automatic choice tries
gap_start = "1982-01"  # the first month to hide and fill in
horizon = 24  # months to hide, for filling and for forecasting
resamples = 100
seed = 0
figure_dir = None  # the pipeline sets this to save the figures

# %%
import warnings

import numpy as np
import pandas as pd

import multislra
from multislra.files import read_table
from support import course, measured

course.setup(figure_dir)

# %%
data = read_table("../data/co2_el_nino.csv").frame
course.show(measured.series(data), "data")

# %% [markdown]
# The CO2 (top) climbs, and on the climb rides a yearly ripple, as northern plants grow and decay.
# The sea (bottom) has seasons too, and every few years it stays warm for many months: that is
# El Niño, strongest in 1982–83 and 1997–98.
#
# The CO2 was measured at Mauna Loa by C. D. Keeling and T. P. Whorf. The temperatures are NOAA's,
# for the region Niño 1+2. [The data's page](../data/README.md) gives both sources in full.
#
# ## How many poles?
#
# Without ranks, `fit` tries each one and scores it by an **information criterion**: the misfit,
# plus a charge for each parameter. Lower is better. The channels are in different units, so
# `weights="noise"` weights each by one over the variance of what its own fit leaves.

# %%
automatic = multislra.fit(data, weights="noise", max_rank=max_rank)
course.show(automatic.selection.plot(), "rank_evidence")

assert automatic.selection.at_limit
evidence = automatic.selection.table.query("scan == 'channel'")
noise_left = evidence.pivot(index="channel", columns="rank", values="noise")
noise_left.round(1)

# %% [markdown]
# The plot shows how far each candidate's criterion lies above the best, for each channel alone
# (left) and then for the joint rank (right), where a tie goes to the lower rank. With a true model
# and white noise the left curves would reach zero and climb again. These are lowest in the last two
# ranks tried (a sinusoid needs both), which `at_limit` reports. The criterion takes whatever is not
# white noise for more modes, and weather never runs out of them.
#
# So we must choose, and the table helps. It gives the standard deviation of what each rank leaves
# unexplained. The sea has one large drop, at rank 3: an offset and the year. The CO2 has drops at
# rank 3 (a rise and the year), 4 (a bend in the rise) and 6 (a half-year wave, since the ripple is
# not a pure sinusoid). Later drops are smaller, and we know of no steady cause for them. We take
# ranks 6 and 3, and let the forecasts below judge that choice.
#
# ## Do the two channels share the year?
#
# Six and three poles, but seven in all, means that two are shared. We do not say which, nor that a
# year has twelve months.

# %%
fit = multislra.fit(data, ranks, joint_rank, weights="noise")
assert fit.converged
course.show(measured.series(data, {"fit": fit.signals}), "fit")

modes = fit.modes[["frequency", "decay_rate", "channels"]].round(4)
modes.assign(period=(1 / fit.modes["frequency"]).round(2))

# %% [markdown]
# The fit (lines) follows the CO2 closely. For the sea it draws the usual seasons and leaves every
# El Niño out. In the table, frequencies are in cycles per month and periods in months; a negative
# decay rate is growth, and frequency zero is a trend. The shared mode is the year.
#
# But the joint rank *forces* some mode to be shared, so this alone is no evidence. The evidence is
# the price: how much the **cost**, half the weighted sum of squared residuals, rises when we force
# it. Sharing removes two parameters, a frequency and a decay rate. If it is true and the noise is
# white, twice the rise is a chi-squared variable with two degrees of freedom, so the rise exceeds
# 4.6 only once in a hundred times. As a control, we slow the sea's clock by 2%.


# %%
def price_of_sharing(frame):
    together = multislra.fit(frame, ranks, joint_rank, weights=fit.weights)
    return together.cost - multislra.fit(frame, ranks, weights=fit.weights).cost


def annual(fit):
    return fit.modes.loc[(fit.modes["frequency"] - 1 / 12).abs().idxmin()]


months = np.arange(len(data))
slowed = data.assign(sea_temperature=np.interp(months / 1.02, months, data["sea_temperature"]))
price, slowed_price = price_of_sharing(data), price_of_sharing(slowed)

assert annual(fit)["channels"] == ("co2", "sea_temperature")
assert price < 4.6 < slowed_price
print(f"price of sharing: {price:.1f} as measured, {slowed_price:.0f} with the slowed clock")

# %% [markdown]
# The real series share their year almost for free, and a difference of 2% would have been
# unmistakable. A shared pole means a shared period and no more: the sun drives both channels, and
# nothing here says that one drives the other.
#
# ## Is what is left just noise?
#
# The threshold above, the criterion and the standard errors all assume **white** residuals:
# each independent of the last. The **autocorrelation** at a lag is the correlation of the
# residuals with themselves that many months later. For $n$ samples of white noise it stays within
# about $\pm 2/\sqrt n$.


# %%
def autocorrelation(frame, lag):
    return frame.corrwith(frame.shift(lag))


residuals, band = fit.residuals, 2 / np.sqrt(len(data))
correlations = pd.DataFrame({lag: autocorrelation(residuals, lag) for lag in range(1, 61)}).T
course.show(measured.residuals(residuals, correlations, band), "residuals")

rng = np.random.default_rng(seed)
white = fit.signals + rng.normal(size=data.shape) * residuals.std().to_numpy()
white_residuals = multislra.fit(white, ranks, joint_rank, weights="noise").residuals
assert (autocorrelation(white_residuals, 1).abs() < 2 * band).all()
assert (autocorrelation(residuals, 1) > 5 * band).all()
print("at a lag of one month:", autocorrelation(residuals, 1).round(2).to_dict())

# %% [markdown]
# They are far from white. On the left the residuals wander for years at a time, and the two great
# El Niños stand out. On the right their autocorrelation starts far above the grey band of white
# noise. The sea's rises again near four years, El Niño's loose rhythm, which is too irregular for a
# pole. The same fit to a copy with truly white noise passes the check, so the fault lies with the
# model, not the solver.
#
# ## Then how well do we know the length of the year?
#
# `fit.modes` gives a standard error, but we have just seen its assumption fail. A **block
# bootstrap** assumes less. Cut three-year blocks from the residuals at random, which keeps their
# slow wander, add them to the fitted signals, and fit again. The spread of the answers estimates
# the error.

# %%
block, periods = 36, []
for _ in range(resamples):
    starts = rng.integers(len(data) - block + 1, size=len(data) // block)
    rows = (starts[:, None] + np.arange(block)).ravel()
    copy = fit.signals + residuals.to_numpy()[rows]
    refit = multislra.fit(copy, ranks, joint_rank, weights=fit.weights, start=fit, effort=0)
    periods.append(1 / annual(refit)["frequency"])

period = 1 / annual(fit)["frequency"]
stated, resampled = annual(fit)["frequency_error"] * period**2, np.std(periods, ddof=1)
print(f"period {period:.4f} months, which is {(12 - period) * 30.44 * 24:.1f} hours short of 12")
print(f"standard error: {stated:.4f} as stated, {resampled:.4f} by the bootstrap")
assert abs(period - 12) < 0.01 and 0.5 < resampled / stated < 2

# %% [markdown]
# The two errors are of one size. The error of a frequency depends on the noise *near that
# frequency*, and most of this noise is far slower than a year. The trends are less lucky
# (exercise 2).
#
# The period falls short of twelve months by two or three standard errors. The calendar is not in
# doubt, so either this is chance or the seasons came slightly earlier as the decades passed. A
# single pole cannot tell a drifting phase from a different frequency.
#
# ## Can the fit fill a gap?
#
# A missing sample is a NaN, which `fit` gives no weight. We hide a stretch of both channels and
# compare the fit there with the truth, and with a straight line across the gap. Errors from here on
# are root-mean-square errors, in ppm and °C.


# %%
def error(estimate, truth):
    return np.sqrt(((estimate - truth) ** 2).mean())


def fill(first):
    """The hidden months, and two ways to fill them."""
    hidden = data.loc[first:].index[:horizon]
    holed = data.drop(hidden).reindex(data.index)
    filled = multislra.fit(holed, ranks, joint_rank, weights="noise").signals
    return hidden, {"fit": filled.loc[hidden], "straight line": holed.interpolate().loc[hidden]}


hidden, fillings = fill(gap_start)
around = data.loc[hidden[0] - pd.DateOffset(years=3) : hidden[-1] + pd.DateOffset(years=3)]
course.show(measured.series(around, fillings, hidden), "gap")

trials = [fill(first)[1] for first in data.index[horizon:-horizon:horizon]]
filling = pd.DataFrame({way: error(pd.concat(t[way] for t in trials), data) for way in fillings})
assert (filling["fit"] < filling["straight line"]).all()
filling.T.round(2)

# %% [markdown]
# The table pools such gaps all along the record, and the fit beats the line in both channels. The
# picture shows one gap, by default a hard one. The CO2 is filled well. The sea gets two ordinary
# years where there was an El Niño: a filled gap holds what the modes predict, not what happened.
#
# ## Can it forecast?
#
# We fit the record up to some date and forecast the months after it, for a row of dates. The
# baseline is the **seasonal-naive** forecast, which repeats the last twelve months. A rising series
# makes that too easy to beat, so a second baseline adds the mean yearly change of the last five
# years. We also enter the larger ranks that the criterion chose.


# %%
def forecasts(past):
    ours = multislra.fit(past, ranks, joint_rank, weights="noise").forecast(horizon)
    ahead = np.arange(horizon)
    naive = past.iloc[ahead % 12 - 12].set_axis(ours.index)
    drift = (past.iloc[-12:].mean() - past.iloc[-72:-60].mean()) / 5
    with warnings.catch_warnings(action="ignore", category=multislra.ConvergenceWarning):
        large = multislra.fit(past, automatic.ranks, automatic.joint_rank, weights="noise")
    return {
        "fit": ours,
        "seasonal naive": naive,
        "naive with drift": naive + np.outer(ahead // 12 + 1, drift),
        "criterion's ranks": large.forecast(horizon),
    }


cuts = range(len(data) // 2, len(data) - horizon + 1, horizon)
runs = {data.index[cut]: forecasts(data.iloc[:cut]) for cut in cuts}
last = runs[max(runs)]
errors = {way: pd.DataFrame({d: error(r[way], data) for d, r in runs.items()}).T for way in last}
course.show(measured.forecast_errors(errors), "forecast_errors")

pooled = pd.DataFrame({way: np.sqrt((table**2).mean()) for way, table in errors.items()})
assert (pooled["fit"] < pooled["seasonal naive"]).all()
assert pooled.loc["co2", "fit"] < pooled.loc["co2", "criterion's ranks"]
pooled.T.round(1)

# %% [markdown]
# Each point is one forecast, and the table pools them. The fit beats the seasonal-naive forecast in
# both channels, though not at every date. For the CO2 that win is only the trend: the baseline with
# drift does about as well as we do. For the sea, the fit wins by averaging the seasons of many
# years, where the baseline repeats last year's weather. It foresees no El Niño.
#
# The criterion's ranks fit the past better, yet forecast worse overall, above all for the CO2.
# Their extra modes describe wiggles that do not come back, and one that grows can ruin a forecast:
# raise `max_rank` to 10 to see it. One caution on all these scores: the ranks were chosen after
# seeing the whole record.
#
# ## Does a small violation mean that the constraints hold?
#
# A **Hankel matrix** has successive windows of a signal as its columns, and its rank is the number
# of poles. The paper measures how far a signal is from a rank bound $r$ by the **violation**
# $\sigma_{r+1}/\sigma_1$, where $\sigma_1 \ge \sigma_2 \ge \dots$ are the singular values of that
# matrix with $r + 1$ rows, and takes the worst over all bounds.
#
# Its methods end with alternating projections (notebook 7). These keep two signals, one that meets
# the channels' bounds and one that meets the joint bound, and the distance between the two is the
# **gap** (unrelated to the gaps in the data above). We stop them after one, two and three rounds.
# As published they use no weights, so we first divide each channel by its noise level.


# %%
def alternate(rounds):
    settings = multislra.Settings(max_alternations=rounds)
    with warnings.catch_warnings(action="ignore", category=multislra.ConvergenceWarning):
        return multislra.fit(
            data * scale, ranks, joint_rank, method="ap", start="subspace", settings=settings
        )


scale = np.sqrt(fit.weights)
stopped = [alternate(rounds) for rounds in (1, 2, 3)]
violations, gaps = [s.violation for s in stopped], [s.history.gaps[-1] for s in stopped]
course.show(measured.violation_and_gap(violations, gaps), "violation_and_gap")

assert violations[0] < 1e-8 and gaps[0] > 0.01 and not stopped[0].converged
print("after one round: violation below 1e-8, gap above 0.01, not converged")

# %% [markdown]
# After one round the violation already looks like success, while the gap says that the two signals
# still differ. (Unfinished runs raise a `ConvergenceWarning`, which we silenced because we stop
# them on purpose.) A starker case: fit the slowed series with no joint rank, so that the two years
# differ by 2% and drift most of a cycle apart, and ask whether they share a mode.

# %%
apart = multislra.fit(slowed, ranks, weights=fit.weights).signals * scale
distance = np.sqrt(2 * multislra.fit(apart, ranks, joint_rank).cost)
assert multislra.violation(apart.to_numpy().T, ranks, joint_rank) < 1e-6 and distance > 10
print(f"violation below 1e-6; distance to the best fit that shares a mode: about {distance:.0f}")

# %% [markdown]
# The violation has two blind spots here. Its denominator is set by the level of the CO2, hundreds
# of times the noise. And its windows are only $r + 1$ months long. Over so short a time, poles that
# lie close together are nearly interchangeable, and only the whole record tells them apart. On
# smooth or trending data, **judge by the gap**, as `fit.converged` does.
#
# Next, try `ranks = [6, 5]` and `joint_rank = 9` to see what the sea does with two more poles, or
# move `gap_start` to the quiet `"1978-01"`. Then take [your own file](11_your_data.ipynb).
#
# ## Exercises
#
# **1.** We know that a year has twelve months. Fix that pole with `fixed_poles`. Does the cost rise
# or fall, and by how much?
#
# <details><summary>Answer</summary>
#
# It rises, by more than the threshold of 4.6 for two parameters. A fixed pole on the unit
# circle rules out both the drift of the phase and the slow growth of the yearly swing. With
# residuals that are not white, that is a hint and no proof.
#
# ```python
# year = [np.exp(2j * np.pi / 12)]
# fixed = multislra.fit(data, ranks, joint_rank, weights=fit.weights, fixed_poles=year)
# assert fixed.cost - fit.cost > 4.6
# ```
#
# </details>
#
# **2.** The sea's offset grows slowly, by over three stated standard errors. Is the warming that
# certain? Bootstrap its decay rate.
#
# <details><summary>Answer</summary>
#
# No. A trend competes with the slowest noise, which is the strongest, and the stated error is only
# about half of the bootstrap's.
#
# ```python
# def offset(fit):
#     return fit.modes[fit.modes["channels"] == ("sea_temperature",)].iloc[0]
#
#
# rates = []
# for _ in range(100):
#     starts = rng.integers(len(data) - block + 1, size=len(data) // block)
#     copy = fit.signals + residuals.to_numpy()[(starts[:, None] + np.arange(block)).ravel()]
#     refit = multislra.fit(copy, ranks, joint_rank, weights=fit.weights, start=fit, effort=0)
#     rates.append(offset(refit)["decay_rate"])
# assert -offset(fit)["decay_rate"] > 3 * offset(fit)["decay_rate_error"]
# assert np.std(rates) > 1.5 * offset(fit)["decay_rate_error"]
# ```
#
# </details>

# %%
course.check_answers("10_co2_and_el_nino", globals())
