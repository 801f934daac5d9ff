# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 7. Alternating projections
#
# The [penalty method](06_penalty_method.ipynb) ends at a signal that is nearly feasible. To finish
# the job it projects onto one set of constraints, then the other, and repeats. How fast does that
# converge? The paper has a theorem, and we shall find that its hypothesis fails on the paper's own
# problem. The method converges quickly all the same, at a rate that one angle predicts.
#
# **Recap.** A signal $y$ has $N$ channels of $n$ samples, so it is a point of $\mathbb{R}^{Nn}$.
# $\Omega_1$ holds the signals whose channel $i$ has at most $r_i$ poles, and $\Omega_2$ those with
# at most $r$ poles in all; both are rank bounds on Hankel matrices, and the problem requires
# $r_i \le r$ and $n \ge 2r + 1$. A signal in both sets is **feasible**. A **pseudo-projection** of
# a point onto a set is a stationary point of the distance to it, no farther away than a given
# reference point of the set.

# %% tags=["parameters"]
orders = [2, 2, 2]  # poles of channel 0 alone, of channel 1 alone, and shared
samples = 50
noise = 0.1
seed = 1
angle = 0.5  # between the two lines of the first picture, in radians
spacings = [0.01, 0.005, 0.002]  # between the poles of the last experiment
figure_dir = None  # the pipeline sets this to save the figures

# %%
import numpy as np
import pandas as pd
from numpy.linalg import norm, svdvals
from scipy.linalg import block_diag

import multislra
from multislra import Settings
from support import alternating as draw
from support import course

course.setup(figure_dir)

# %% [markdown]
# ## What decides the speed?
#
# One **round** takes $x^k \in \Omega_2$ to its pseudo-projection $z^{k+1} \in \Omega_1$, and that
# to its pseudo-projection $x^{k+1} \in \Omega_2$. Each uses the previous point of its own set as
# the reference, so the **gap** $\lVert x^k - z^k \rVert$ cannot grow. Whether it shrinks quickly
# depends on how the sets meet. Try it in the plane, between the horizontal axis and either a line
# that crosses it or a circle that touches it.

# %%
direction, centre = np.array([np.cos(angle), np.sin(angle)]), np.array([0.0, 1.0])
projections = {
    "crossing": lambda z: (z @ direction) * direction,
    "touching": lambda z: centre + (z - centre) / norm(z - centre),
}
paths, toy_gaps = {}, {}
for name, project in projections.items():
    z, path = np.array([1.0, 0.0]), []
    for _ in range(60):
        x = project(z)
        path += [z, x]
        z = np.array([x[0], 0.0])
    paths[name] = np.array(path)
    toy_gaps[name] = norm(paths[name][::2] - paths[name][1::2], axis=1)
course.show(draw.toys(direction, paths, toy_gaps), "crossing_and_touching")

# %% [markdown]
# Between the lines, each projection shortens the distance to the black dot by the cosine of their
# angle, so a round multiplies the gap by the cosine squared. On the logarithmic scale at the right
# that is a straight line. Between the axis and the circle the angle closes as the dot nears, and
# progress all but stops.
#
# A sequence converges **R-linearly** if its distance to the limit is at most $C q^k$, for a
# constant $C$ and a **rate** $q \lt 1$: every further digit costs about the same number of rounds.
# No finite run can prove or refute that, but it can show whether the pace slackens. Our check is
# that the second half of a run gains at least half as many digits as the first.


# %%
def keeps_its_pace(distances):
    early, late = np.array_split(-np.diff(np.log10(distances)), 2)
    return bool(late.mean() > early.mean() / 2 > 0)


assert np.allclose(toy_gaps["crossing"][1:] / toy_gaps["crossing"][:-1], np.cos(angle) ** 2)
assert keeps_its_pace(toy_gaps["crossing"]) and not keeps_its_pace(toy_gaps["touching"])

# %% [markdown]
# Try `angle = 0.1`: still a straight line, but a much flatter one.
#
# ## Which of the two is our problem like?
#
# We start from noisy data, and call the limit $y^\ast$. To get the iterate $z^k$ we stop the same
# run after $k$ rounds. Gaps near rounding error say nothing about a rate, so we leave them out.

# %%
problem = multislra.paper_problem(orders, samples=samples, noise=noise, seed=seed)
ranks, joint_rank = problem.ranks, problem.joint_rank


def alternate(rounds):
    settings = Settings(alternating_tolerance=1e-12, max_alternations=rounds)
    return multislra.alternating_projections(problem.y, ranks, joint_rank, settings=settings)


run = alternate(3000)
limit = run.signals
gaps = run.history.gaps[run.history.gaps > 1e-11 * norm(limit)]
errors = np.array([norm(alternate(k).signals - limit) for k in range(1, gaps.size)])
course.show(draw.convergence(gaps, errors), "linear_convergence")

# %% [markdown]
# The gap and the error are nearly equal, and from round 1 they fall along a steep straight line.
# Our sets behave like the crossing lines.

# %%
assert run.converged and multislra.violation(limit, ranks, joint_rank) < 1e-10
assert keeps_its_pace(gaps[1:]) and keeps_its_pace(errors)

# %% [markdown]
# ## Does the paper's theorem explain it?
#
# Call a feasible point **regular** if it uses every rank in full. Near such a point each set is a
# smooth surface ([notebook 4](04_prox_regularity.ipynb)). It has a **tangent space**, $T_1$ or
# $T_2$, of the directions in which one can move within it, and a **normal space**, $N_1$ or $N_2$,
# of the directions perpendicular to those.
#
# **Theorem 3.4.** Let $y^\ast$ be feasible with joint rank exactly $r$, and suppose that the sets
# are **transversal** there: $N_1 \cap -N_2 = \lbrace 0 \rbrace$. Then from any start near $y^\ast$
# the iterates converge R-linearly to a feasible point.
#
# (The minus sign matters for sets with corners. For our subspaces the hypothesis says that no
# direction is normal to both sets.) The proof rests on two lemmas.
#
# - **Lemma A.1.** Transversality holds exactly when $\bar c \lt 1$, where $\bar c$ is the largest
#   cosine between a vector of $N_1$ and one of $-N_2$.
# - **Lemma A.2.** Then, near enough to $y^\ast$, such cosines stay below any chosen
#   $c \in (\bar c, 1)$. Also $\Omega_2$ is nearly flat there: the cosine between a chord of it and
#   a normal at the chord's end is at most some $\delta \lt (1 - c)/2$.
#
# The two moves of a round are along normals, one of each set. From that the proof shows that a
# round multiplies the gap by at most $c + 2\delta \lt 1$. So let us compute $\bar c$. For subspaces
# with orthonormal bases $U$ and $V$, the singular values of $U^\top V$ are the cosines of their
# **principal angles**. The largest is $\bar c$, and each that equals 1 is a shared direction.


# %%
def spaces(space, point, ranks, joint_rank):
    return block_diag(*map(space, point, ranks)), space(point, joint_rank)


def shared_directions(U, V):
    return int(np.sum(svdvals(U.T @ V) > 1 - 1e-10))


N1, N2 = spaces(multislra.normal_space, limit, ranks, joint_rank)
T1, T2 = spaces(multislra.tangent_space, limit, ranks, joint_rank)
c_bar = svdvals(N1.T @ N2)[0]
print(f"In {limit.size} dimensions, the sets have dimensions {T1.shape[1]} and {T2.shape[1]},")
print(f"and their normal spaces {N1.shape[1]} and {N2.shape[1]}.")
print(f"The largest cosine is {c_bar:.6f}; {shared_directions(N1, N2)} normals are shared.")
assert np.isclose(c_bar, 1, rtol=1e-10)

# %% [markdown]
# The hypothesis fails, and not narrowly. Counting shows that it had to. A point of $\Omega_1$ is
# given by $r_i$ poles and $r_i$ amplitudes for each channel, and one of $\Omega_2$ by $r$ poles and
# $r$ amplitudes for each channel:
#
# $$
# \dim T_1 = 2 \sum_i r_i, \qquad \dim T_2 = r + N r.
# $$
#
# Neither grows with $n$. No direction is normal to both sets only if $T_1$ and $T_2$ together span
# all $Nn$ dimensions, and they are far too thin for that.
#
# Would a shorter record help? We can count exactly. Changing the amplitude of a pole $\zeta$ (the
# letter $z$ is taken) moves a channel along $(\zeta^t)_t$, and changing the pole moves it along
# $(t \zeta^{t-1})_t$, where $t$ numbers the samples. Between them, the two sets let channel $i$
# change the amplitude of all $r$ poles, and move the $r_i$ that it uses. (A move of a pole in
# $\Omega_2$ is a sum of such moves, one for each channel that uses it.) For distinct poles these
# $r + r_i$ directions are independent, or span all $n$ samples if $n$ is smaller. Whatever is
# perpendicular to them is normal to both sets:
#
# $$
# \dim (N_1 \cap N_2) = \sum_i \max(n - r - r_i,\, 0).
# $$
#
# To test this for shorter records we cut the tangent vectors down to their first $n$ samples.


# %%
def common_normals(n):
    vectors = np.hstack([T1, T2]).reshape(len(limit), samples, -1)[:, :n]
    return n * len(limit) - np.linalg.matrix_rank(np.vstack(vectors), tol=1e-10)


lengths = np.arange(joint_rank + 1, min(3 * joint_rank, samples) + 1)
measured = np.array([common_normals(n) for n in lengths])
counted = np.array([sum(max(n - joint_rank - rank, 0) for rank in ranks) for n in lengths])
course.show(draw.common_normals(lengths, measured, counted, 2 * joint_rank + 1), "common_normals")

# %% [markdown]
# The sets are transversal where the dots are at zero, and that is only to the left of the shaded
# region. Indeed $n \ge 2r + 1 \gt r + r_i$ makes every term of the sum positive. So **the
# hypothesis fails at every regular point of every problem that the paper admits**, whatever the
# data. The theorem is true, but there it has nothing to apply to. (We counted with distinct poles.
# Exercise 1 builds a common normal without that assumption. The theorem also admits points where a
# channel leaves some of its rank unused; there $\Omega_1$ has a corner, and this count does not
# apply.)

# %%
assert (T1.shape[1], T2.shape[1]) == (2 * sum(ranks), joint_rank * (1 + len(ranks)))
assert shared_directions(N1, N2) == sum(samples - joint_rank - rank for rank in ranks)
assert np.array_equal(measured, counted)
assert np.all(measured[lengths >= 2 * joint_rank + 1] > 0) and measured[0] == 0

# %% [markdown]
# The flatness half of Lemma A.2 does survive, since it concerns $\Omega_2$ alone and needs only the
# full joint rank. We draw chords between nearby points of $\Omega_2$, and measure $\delta$ as the
# neighbourhood shrinks: first about $y^\ast$, then about the zero signal, whose rank is not full.

# %%
nudges = np.random.default_rng(seed).standard_normal((5, 2, *limit.shape)) / np.sqrt(limit.size)


def flatness(point, radius):
    cosines = []
    for pair in point + radius * nudges:
        x, z = (multislra.pseudo_project(end, joint_rank).signals for end in pair)
        cosines.append(
            norm(multislra.normal_space(z, joint_rank).T @ (x - z).ravel()) / norm(x - z)
        )
    return max(cosines)


def flattens(point):
    return flatness(point, 0.001) < flatness(point, 0.1) / 50


assert flattens(limit) and not flattens(0 * limit)

# %% [markdown]
# About $y^\ast$, $\delta$ shrinks in proportion to the radius. About zero it does not shrink at
# all, because $\Omega_2$ is a cone and looks the same at every scale.
#
# ## Then why is it fast?
#
# Draw the two crossing lines on a sheet of paper, and hold the sheet up in a room. The direction
# out of the sheet is normal to both lines, so they are no longer transversal. But the iterates
# never leave the sheet, and converge just as before. Shared normals are harmless.
#
# What hurt the circle was a shared *tangent* that leads out of the intersection. Sets are said to
# meet **cleanly** if there is none: $T_1 \cap T_2$ is just the tangent space of
# $\Omega_1 \cap \Omega_2$. A regular feasible point is given by $r$ poles and $\sum_i r_i$
# amplitudes, so we should find exactly $r + \sum_i r_i$ shared tangents. For distinct poles the
# count above proves it: $T_1$ and $T_2$ together span $Nr + \sum_i r_i$ dimensions, which is
# $r + \sum_i r_i$ fewer than $\dim T_1 + \dim T_2$. The next principal angle, the smallest that is
# not zero, is the **Friedrichs angle** $\theta$.
#
# To first order, a round applies to the error the orthogonal projectors onto $T_1$ and $T_2$. Their
# product leaves shared directions alone, which only shifts the limit, and multiplies each of the
# others by its cosine squared. The slowest survives. So we **predict the rate $\cos^2\theta$**.
# This is the known behaviour of exact projections onto smooth surfaces that meet cleanly; near such
# a surface a pseudo-projection with a nearby reference is the exact projection.

# %%
feasible_dimension = joint_rank + sum(ranks)
predicted = multislra.friedrichs_cosine(T1, T2, feasible_dimension) ** 2
observed = gaps[-1] / gaps[-2]
figure = draw.angles_and_rate(svdvals(T1.T @ T2), feasible_dimension, gaps, predicted)
course.show(figure, "friedrichs_angle")

# %% [markdown]
# Left: the cosines between the tangent spaces are exactly 1 for the feasible directions and then
# drop far, so the sets meet cleanly and nearly at right angles. Right: the ratio of successive
# gaps. The first round is special, since $z^0$ and $x^0$ both come straight from the data. After it
# the ratio climbs towards the prediction, as the faster components die out.
#
# Our check leaves room for a run that ends before that climb does. The prediction passes it, and
# the rate that the normal spaces would suggest, $\bar c^2$, does not.


# %%
def predicts(rate):
    return bool(0.5 < observed / rate < 1.1)


assert shared_directions(T1, T2) == feasible_dimension
assert predicts(predicted) and not predicts(c_bar**2)
print(
    f"{feasible_dimension} shared tangents; rate predicted {predicted:.4f}, observed {observed:.4f}"
)

# %% [markdown]
# ## Does the prediction hold in general?
#
# The sweep `sweeps/alternating_rate.py` repeats all this from the noisy data of many random
# systems, some with three channels. Their **orders** list the poles of each channel alone and then
# the shared ones. The prediction needs a regular limit, so first we count the runs that have none.

# %%
sweep = course.table("alternating_rate")
outcome = np.where(sweep["regular"], "regular limit", "limit of lower rank")
sweep["outcome"] = np.where(sweep["converged"], outcome, "not converged")
pd.crosstab(sweep["orders"], sweep["outcome"])

# %% [markdown]
# A few runs reach the sweep's cap on rounds, and the last section shows how a run can be that slow.
# More end at a feasible point that leaves part of a rank unused, where there are no tangent spaces
# to measure. For all the others:

# %%
regular = sweep[sweep["outcome"] == "regular limit"]
course.show(draw.rates(regular), "predicted_and_observed")

# %% [markdown]
# Left: the rates span nearly four orders of magnitude, and lie along the diagonal. Right: where the
# prediction misses. Points below the line are mostly very short runs, which reach rounding error
# before the slowest component has taken over. The few well above it are runs whose last gaps are no
# longer governed by the angle, as when an ill-conditioned projection levels off early.

# %%
ratio = regular["observed"] / regular["predicted"]
assert (regular["common_normals"] > 0).all()  # never transversal
assert (regular["common_tangents"] == regular["feasible_dimension"]).all()  # always clean
assert abs(ratio.median() - 1) < 0.01 and (abs(ratio - 1) < 0.1).mean() > 0.8

columns = {
    "common normals": regular["common_normals"],
    "common tangents": regular["common_tangents"],
    "median rate": regular["predicted"],
}
summary = pd.DataFrame(columns).groupby(regular["orders"]).median()
summary["share predicted within 10%"] = (abs(ratio - 1) < 0.1).groupby(regular["orders"]).mean()
summary.round(2).convert_dtypes()

# %% [markdown]
# ## When is it slow?
#
# Now drop the other hypothesis, that the joint rank is full. Three channels hold one exponential
# each, with poles $1$, $1 - d$ and $1 - 3d$, and we allow only two poles in all. As the spacing $d$
# shrinks, the data approach three constant channels: a feasible point, but of joint rank 1. If the
# theorem's proof applied there, one rate $q \lt 1$ would serve every start nearby.

# %%
slow_gaps, report = {}, {}
for d in spacings:
    start = (1 - d * np.array([[0], [1], [3]])) ** np.arange(50)
    slow = multislra.alternating_projections(start, 1, 2)
    slow_gaps[d] = slow.history.gaps
    tangents = spaces(multislra.tangent_space, slow.signals, [1, 1, 1], 2)
    cosine = multislra.friedrichs_cosine(*tangents, common=5)  # two poles and three amplitudes
    report[d] = {"predicted": cosine**2, "observed": slow_gaps[d][-1] / slow_gaps[d][-2]}
course.show(draw.slowdown(slow_gaps), "slow_near_lower_rank")

# %% [markdown]
# Each line is the gap of one run. The nearer the start is to being feasible, the *longer* it takes.
# Two close poles, with amplitudes chosen for each channel, can imitate any pole near them to first
# order. So $\Omega_2$ almost contains the directions in which $\Omega_1$ moves the three poles
# apart, and the sets almost touch. Each run is still linear in the end, at its Friedrichs rate, but
# that rate tends to 1.

# %%
slow_rates = pd.DataFrame(report).T.rename_axis("spacing d")
progress = 1 - slow_rates  # the share of the gap that one round removes
assert np.allclose(progress["observed"], progress["predicted"], rtol=0.05)
assert progress["observed"].is_monotonic_decreasing and progress["observed"].iloc[-1] < 0.01
slow_rates.round(3)

# %% [markdown]
# Try adding `0.001` to `spacings`: halving $d$ takes about four times as many rounds per digit. In
# practice, a slow finish is a hint that the answer lies near a signal of lower rank.
#
# ## Exercises
#
# **1.** Let $R$ and $R_0$ be the kernels at $y^\ast$ of the joint matrix and of channel 0's: the
# coefficients of the polynomials whose roots are the poles. Build from them a vector that is normal
# to both sets. Where is $n \ge 2r + 1$ used?
#
# <details><summary>Answer</summary>
#
# Put the coefficients of the product polynomial $p$ in channel 0, and zeros everywhere else. Their
# inner product with $(\zeta^t)_t$ is $p(\zeta)$, which vanishes at all $r$ poles. With
# $(t \zeta^{t-1})_t$ it is $p'(\zeta)$, which vanishes at channel 0's poles, since those are roots
# of both factors. (A repeated pole brings higher derivatives, and a root of higher order to match.)
# The $r + r_0 + 1 \le 2r + 1$ coefficients must fit into $n$ samples.
#
# ```python
# R = np.linalg.svd(multislra.stacked_hankel(limit, joint_rank))[0][:, -1]
# R0 = np.linalg.svd(multislra.stacked_hankel(limit[0], ranks[0]))[0][:, -1]
# normal = np.zeros(limit.size)
# normal[: joint_rank + ranks[0] + 1] = np.convolve(R, R0)
# assert norm(T1.T @ normal) + norm(T2.T @ normal) < 1e-7 * norm(normal)
# ```
#
# </details>
#
# **2.** If a few rounds from the data reach a feasible point, why bother with the penalty stages?
#
# <details><summary>Answer</summary>
#
# The rounds never look at the loss, nor at its weights, and after the first they have forgotten the
# data. They find a feasible point, not the best one.
#
# ```python
# loss = multislra.LeastSquares(problem.y, problem.weights)
# hybrid = multislra.hybrid_penalty(loss, problem.y, ranks, joint_rank)
# assert loss.value(hybrid.signals) < 0.99 * loss.value(limit)
# ```
#
# </details>
#
# **3.** Set the joint rank to that of one channel, with equal channel ranks. What is the Friedrichs
# cosine, and how many rounds are needed?
#
# <details><summary>Answer</summary>
#
# Now $\Omega_2$ lies inside $\Omega_1$. Every direction of $T_2$ is shared, no angle is left over,
# and the cosine is 0 by convention. One round closes the gap.
#
# ```python
# pair = multislra.paper_problem((0, 0, 4), seed=seed)
# nested = multislra.alternating_projections(pair.y, 4, 4)
# U, V = spaces(multislra.tangent_space, nested.signals, [4, 4], 4)
# assert shared_directions(U, V) == V.shape[1] and multislra.friedrichs_cosine(U, V, 12) == 0
# assert nested.history.gaps[1] < 1e-8 * nested.history.gaps[0]
# ```
#
# </details>

# %%
course.check_answers("07_alternating_projections", globals())
