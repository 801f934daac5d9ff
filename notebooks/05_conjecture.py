# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5. The conjecture
#
# Allow a fit five poles. Can the best fit turn out to use only four?
#
# It matters, because the theory needs every allowed pole to be in use. Only then is the end of a
# descent sure to be a pseudo-projection ([notebook 3](03_pseudo_projection.ipynb)), and only there
# is the feasible set free of corners ([notebook 4](04_prox_regularity.ipynb)). The paper
# conjectures that a best fit wastes no pole, and proves it when one pole is allowed. We test that
# case, prove the rest, and then ask what a solver does, which is a different question. The headings
# keep **proof** and **evidence** apart.
#
# **Recap.** A series $y$ has $n$ samples, $t=0,\dots,n-1$. Its Hankel matrix $H_{s+1}(y)$ has $s+1$
# rows, with $y_{i+j}$ in row $i$ and column $j$. We call $y$ **feasible** if this matrix has rank
# at most $s$, which means at most $s$ poles. (Elsewhere the bound is $r$; the conjecture calls it
# $s$.) A feasible $y$ has **full rank** if the rank is exactly $s$, and otherwise it is
# **rank-deficient**. To project a **target** $x$ is to minimise the **cost**
# $\frac12\lVert x-y\rVert^2$ over feasible $y$.
#
# **Conjecture 4.6.** Let $s\ge1$, and let $H_{s+1}(x)$ have rank $s+1$, so that $x$ is not
# feasible and $n\ge2s+1$. Then every nearest feasible point to $x$ has full rank.

# %% tags=["parameters"]
samples = 20  # at least 12, and more than twice largest_rank
trials = 100  # random targets for each case of the proof for one pole
largest_rank = 6  # the multistart probe runs every rank bound up to this
targets = 15  # of each kind, for each s
starts = 12  # for each target
seed = 0
figure_dir = None  # the pipeline sets this to save the figures

# %%
import warnings

import numpy as np
import pandas as pd
from numpy.linalg import norm

import multislra
from support import conjecture, course

course.setup(figure_dir)
rng = np.random.default_rng(seed)
t = np.arange(samples)

# %% [markdown]
# ## Proof for one pole
#
# With $s=1$ the only rank-deficient series is zero. So the question is whether some exponential is
# nearer to $x$ than zero is. The feasible series are the multiples of
#
# $$
# g(z) = (1, z, z^2, \dots, z^{n-1}), \qquad z \text{ real},
# $$
#
# and of their limiting direction $g(\infty)=(0,\dots,0,1)$. The multiple of $g(z)$ nearest to $x$
# has a lower cost than zero has, by the **gain**
#
# $$
# \gamma(x,z) = \frac{\langle x,g(z)\rangle^2}{2\,\lVert g(z)\rVert^2},
# \qquad \langle x,g(z)\rangle = x_0+x_1z+\dots+x_{n-1}z^{n-1}.
# $$
#
# **Proposition 4.7.** The conjecture holds for $s=1$.
#
# **Proof.** We need one $z$ with a positive gain, and the paper finds it in two cases. (i) If the
# first or the last sample of $x$ is not zero, take $z=0$ or $z=\infty$: keep that sample and zero
# the others. (ii) If both are zero, $\langle x,g(z)\rangle$ is still a non-zero polynomial. It has
# degree at most $n-2$ and so at most that many roots. Take any other $z$. $\square$
#
# ## Evidence for one pole: the exact optimum
#
# The gain is a ratio of polynomials in $z$, so its peak is at infinity or at a root of its
# derivative. `project_rank_one` tries them all, which gives a *global* optimum. We check it against
# a grid of poles $z=\tan\theta$, with evenly spaced angles $\theta$ that take in infinity as well.

# %%
angles = np.linspace(-np.pi / 2, np.pi / 2, 4001)
exponentials = np.sin(angles)[:, None] ** t * np.cos(angles)[:, None] ** t[::-1]
exponentials /= norm(exponentials, axis=1, keepdims=True)  # each row is a unit multiple of a g(z)


def gains(x):
    return (exponentials @ x) ** 2 / 2


def cost(x, y):
    return norm(x - y) ** 2 / 2


noise = rng.normal(size=samples)
cases = {
    "case (i): noise": noise,
    "case (ii): ends zeroed": np.pad(noise[1:-1], 1),
    "a spike": 1.0 * (t == samples // 2),
    "a centred ramp": np.linspace(-1, 1, samples),
}
drawn = {
    name: (x, multislra.project_rank_one(x), gains(x) / cost(x, 0)) for name, x in cases.items()
}
course.show(conjecture.landscapes(angles, drawn), "one_pole")

# %% [markdown]
# The top row shows four targets, each with its nearest point. Below is the gain of every pole, as
# a share of the cost of zero, and the dashed line is the exact optimum, which touches the highest
# peak. In case (ii) the curve is zero at $z=0$ and at infinity, which is why the proof needs a
# second case. The last two targets are degenerate. The spike's curve is almost flat around $z=0$,
# and the ramp's has two equal peaks, so its nearest point is not unique. But no curve is zero
# everywhere.
#
# Now many targets, with more degenerate ones among them. For each we build the point that the proof
# names, its **witness**, and assert a chain: the optimum is at least as good as the witness and as
# the grid, and the witness is strictly better than zero.


# %%
def witness(x):
    if x[0] or x[-1]:  # case (i)
        return x * (t == (0 if abs(x[0]) >= abs(x[-1]) else samples - 1))
    # Case (ii): of n different poles, not all are roots.
    trial = np.vander(np.linspace(-1, 1, samples), increasing=True)
    g = trial[abs(trial @ x).argmax()]
    return (x @ g) / (g @ g) * g


def margin(x, y, s):
    """How far y is from rank below s: its s-th singular value, over the target's largest."""
    values = np.linalg.svd(multislra.hankel(y, s + 1), compute_uv=False)
    return values[s - 1] / norm(multislra.hankel(x, s + 1), 2)


threshold = 1e-6  # a margin below this counts as rank-deficient
families = {
    "case (i): noise": rng.normal(size=(trials, samples)),
    "case (ii): ends zeroed": np.pad(rng.normal(size=(trials, samples - 2)), [(0, 0), (1, 1)]),
    "every inner spike": np.eye(samples)[1:-1],
    "both ends only": [1.0 * (t == 0) + sign * (t == samples - 1) for sign in (1, -1)],
    "ramp, sinusoids": [np.linspace(-1, 1, samples), *np.sin(np.outer([0.5, 1.5, 3.0], t))],
    "fourth differences": np.diff(np.eye(samples), 4, axis=0),
}
rows = {}
for name, family in families.items():
    margins = []
    for x in family:
        assert np.linalg.matrix_rank(multislra.hankel(x, 2)) == 2  # the hypothesis
        nearest, slack = multislra.project_rank_one(x), 1e-12 * cost(x, 0)
        assert multislra.violation(nearest, 1) < 1e-12
        assert cost(x, nearest) - slack <= cost(x, witness(x)) < cost(x, 0)
        assert cost(x, nearest) - slack <= cost(x, 0) - gains(x).max()
        margins.append(margin(x, nearest, 1))
    assert min(margins) > threshold
    rows[name] = {"targets": len(family), "smallest margin": round(min(margins), 3)}
pd.DataFrame.from_dict(rows, orient="index")

# %% [markdown]
# The **margin** says how far the optimum is from being rank-deficient, on the scale of the target.
# It is positive throughout. Drop the hypothesis, and the check fails: the target zero is its own
# nearest point, of rank 0.
#
# The proposition promises a positive gain but not a large one. The coefficients of $z^k(1-z^2)^k$
# make a target that is nearly orthogonal to every real exponential.

# %%
assert np.linalg.matrix_rank(multislra.hankel(multislra.project_rank_one(0.0 * t), 2)) == 0

for k in (2, 4, 6, 8):
    x = np.pad(np.polynomial.polynomial.polypow([1, 0, -1], k), k)
    share = (norm(multislra.project_rank_one(x)) / norm(x)) ** 2
    assert 0 < share < 0.1**k
    print(f"k = {k}, n = {x.size:2}: the best pole removes {share:.1e} of the cost")

# %% [markdown]
# A little further down this list the gain is lost in rounding error. Full rank is a statement
# about exact arithmetic, and it comes with no useful margin.
#
# **Try next:** add a target of your own to `families`. Can you get its margin below all of these?
#
# ## Proof for any number of poles
#
# Case (ii) holds the whole idea. A rank-deficient fit has a pole to spare, and we may spend it on
# whatever the fit has missed, the **residual** $x-y$. Some exponential always helps.
#
# **Theorem.** Let $s\ge1$, and let $y$ be a local minimiser of the cost among the feasible series.
# If $y$ is rank-deficient, then $y=x$.
#
# **Proof.** The matrix $H_{s+1}(g(z))$ has rank one, as each row is $z$ times the row above. Adding
# it to a matrix of rank below $s$ leaves the rank at most $s$. So the whole line $y+c\,g(z)$, for
# real $c$, is feasible. Along it the cost is a parabola in $c$ with a minimum at $c=0$, and hence
#
# $$
# \langle x-y,\,g(z)\rangle = 0 \quad\text{for every real } z .
# $$
#
# The left side is a polynomial in $z$ whose coefficients are the samples of $x-y$. It vanishes
# everywhere, so they are all zero. $\square$
#
# The conjecture follows: its $x$ is not feasible, so no minimiser equals $x$, and so none is
# rank-deficient. This is a standard argument in low-rank approximation, and we claim no novelty for
# it. Here is exactly what it assumes and gives.
#
# - **The target** need only have $\operatorname{rank}H_{s+1}(x)\ge s$.
# - **Local minimisers** are covered as well as global ones. Other stationary points are not.
# - **Weights** $w_t$, in a cost $\frac12\sum_t w_t(x_t-y_t)^2$, are allowed if all are positive.
#   The coefficients become $w_t(x_t-y_t)$.
# - **Several channels** are allowed, with one bound on their Hankel matrices set side by side: add
#   $g(z)$ to one channel at a time.
# - **Several bounds at once**, such as a joint rank together with channel ranks, are not covered.
#   The line may then break another bound.
#
# The solver does not move $y$ directly. It moves a **kernel** $R=[p_0\dots p_s]$, a non-zero row
# that stands for the polynomial $p(z)=p_0+\dots+p_sz^s$, whose roots are the poles. It minimises
# $\Psi(R)$, the cost of the best series $y_R$ with $R\,H_{s+1}(y_R)=0$. So we need a second
# statement.
#
# **The same holds for $\Psi$.** If $R$ is a local minimiser of $\Psi$ and $y_R$ is rank-deficient,
# then $y_R=x$.
#
# **Proof.** A rank-deficient $y_R$ has at least a plane of kernels $R'$. Each admits $y_R$, so
# $\Psi(R')\le\Psi(R)$, and near $R$ this must be an equality. Then $y_R$ is the best series for
# $R'$ too, so the residual is orthogonal to every series with that kernel, which makes it a
# combination of shifted copies of $R'$. Read as a polynomial, the residual is thus divisible by
# that of $R'$, for infinitely many $R'$ of which no two are proportional. Up to scale, a non-zero
# polynomial has only finitely many divisors, so the residual is zero. $\square$
#
# ## The escape step at work
#
# The proof is also an algorithm. At a rank-deficient $y$, add the multiple of $g(z)$ that best fits
# the residual. The result is feasible, and the cost falls by the gain $\gamma(x-y,z)$.
#
# This is needed, because descent can stop where there is no minimum. Here is such a trap, for
# $s=3$. The target is a sinusoid with kernel polynomial $1-z+z^2$, plus a blip that holds the
# coefficients of $(1-z+z^2)^2$. To first order, no change of the sinusoid fits any of that blip.
# The third pole is parked at $z=0$, where it sees only the first sample.

# %%
sinusoid, blip = 2 * np.cos(np.pi * t / 3), np.zeros(samples)
blip[samples // 2 - 2 : samples // 2 + 3] = [1, -2, 3, -2, 1]
target, trap = sinusoid + blip, [0, 1, -1, 1]

psi, gradient, stuck = multislra.kernel_cost(target, trap)
assert norm(gradient) < 1e-10 and margin(target, stuck, 3) < 1e-12  # stationary, and rank-deficient
assert np.linalg.matrix_rank(multislra.hankel(target, 4)) == 4  # the conjecture's hypothesis


def escape(x, y):
    g = exponentials[gains(x - y).argmax()]
    return y + ((x - y) @ g) * g


moved = escape(target, stuck)
assert multislra.violation(moved, 3) < 1e-12 and margin(target, moved, 3) > threshold
assert cost(target, moved) < psi and np.isclose(
    psi - cost(target, moved), gains(target - stuck).max()
)
print(f"cost when stuck {psi:.3f}, after the escape {cost(target, moved):.3f}")
course.show(conjecture.escape(target, stuck, moved, angles, gains(target - stuck)), "escape")

# %% [markdown]
# On the left, the stuck fit is the bare sinusoid, and the escape adds an alternating exponential
# that takes up part of the blip. On the right is the gain for each choice of the extra pole. The
# spare pole sits on a plateau, where a gradient sees nothing, and the escape jumps to the peak.
#
# So "local minimiser" cannot be weakened to "stationary point of $\Psi$". Nor can the step do
# without a spare pole: repeat it here, from full rank, and it leaves the feasible set.

# %%
assert multislra.violation(escape(target, moved), 3) > threshold

# %% [markdown]
# `pseudo_project` has the step built in. If its descent stops at a rank-deficient point, it adds
# the best pole on a grid, descends again, and counts one in `escapes`. A spike, with the pole
# started at zero, is the simplest case.

# %%
spike = cases["a spike"]
assert not multislra.kernel_cost(spike, [0, 1])[2].any()  # the start gives the zero series
step = multislra.pseudo_project(spike, 1, start=[0, 1])
assert step.escapes == 1 and step.full_rank and step.cost < cost(spike, 0)
print(f"escapes: {step.escapes}; the cost falls from {cost(spike, 0):.3f} to {step.cost:.3f}")

# %% [markdown]
# **Try next:** continue with `pseudo_project(target, 3, moved)`. How much more does descent gain?
#
# ## Evidence for up to six poles: a multistart probe
#
# Beyond one pole we have no exact optimum, so we descend from many starts and look at where the
# runs end. That cannot prove the theorem. It could expose a mistake in it, and it shows something
# on which the theorem is silent: how often descent stops at a rank-deficient point.
#
# The probe must be able to fail. The solver keeps an escape only if it lowers the cost, so a
# rank-deficient minimiser would hold it, and the run would end with a margin, which we compute
# ourselves, below the threshold. But the end of a run hides the stops on its way. So a run counts
# as **trapped** if it ends like that or if it escaped even once. Those that never escaped are
# **plain** descents.
#
# There are three kinds of target: noise; a signal with one pole too few, plus a little noise, which
# tempts the fit to leave a pole idle; and a spike. The first start is the paper's, the last left
# singular vector of $H_{s+1}(x)$. The others are random kernels.


# %%
def one_pole_short(s):
    """A random series of norm 1 with s - 1 poles, or zero if that is none."""
    if s == 1:
        return np.zeros(samples)
    y = multislra.kernel_cost(rng.normal(size=samples), rng.normal(size=s))[2]
    return y / norm(y)


def multistart(x, s):
    for start in ["singular", *rng.normal(size=(starts - 1, s + 1))]:
        with warnings.catch_warnings():  # a run that stops short is kept, and counted below
            warnings.simplefilter("ignore", multislra.ConvergenceWarning)
            step = multislra.pseudo_project(x, s, start=start)
        run = {"cost": step.cost, "escapes": step.escapes, "margin": margin(x, step.signals, s)}
        trapped = step.escapes > 0 or run["margin"] < threshold
        yield run | {"trapped": trapped, "converged": step.converged}


kinds = {
    "noise": lambda s: rng.normal(size=samples),
    "one pole short": lambda s: one_pole_short(s) + 0.01 * rng.normal(size=samples),
    "spike": lambda s: 1.0 * (t == rng.integers(s, samples - s)),
}
rows = []
for kind, draw in kinds.items():
    for s in range(1, largest_rank + 1):
        for number in range(targets):
            x = draw(s)
            assert np.linalg.matrix_rank(multislra.hankel(x, s + 1)) == s + 1  # the hypothesis
            rows += [{"target": kind, "s": s, "number": number} | run for run in multistart(x, s)]

runs = pd.DataFrame(rows)
plain = runs[runs["escapes"] == 0]
best = plain.loc[plain.groupby(["target", "s", "number"])["cost"].idxmin()]
course.show(conjecture.probe(runs, best, threshold), "multistart")

# %% [markdown]
# Each grey dot is the margin of a run that never escaped, and a blue square beside them is the best
# such run for one target. Margins below $10^{-8}$ are drawn at that level. The red numbers count
# the runs that escaped, which have no dot.
#
# For the two noisy kinds, nothing escapes and nothing comes near the threshold. The spikes are
# different, and runs do get trapped. A spike's Hankel matrix has equal singular values, so the
# paper's start is an arbitrary choice, and here it fits nothing at all. A random start can also
# stall, on a plateau like the one above. But no trap is a minimiser: an escape lowers the cost from
# each, and every run ends at full rank, as the theorem requires.

# %%
noisy, spikes = runs[runs["target"] != "spike"], runs[runs["target"] == "spike"]
assert len(best) == len(kinds) * largest_rank * targets and not best["trapped"].any()
assert not noisy["trapped"].any() and spikes["escapes"].any()
assert (runs["margin"] > threshold).all()  # no rank-deficient point held any run
assert runs["converged"].mean() > 0.99

print(f"runs that end rank-deficient: {(runs['margin'] <= threshold).sum()} of {len(runs)}")
print(
    f"noisy targets: {len(noisy)} runs, {noisy['escapes'].sum()} escapes,",
    f"{noisy['trapped'].sum()} trapped",
)
print(f"spikes: {len(spikes)} runs, about {10 * spikes['trapped'].mean():.0f} in 10 trapped")
print("more than 99% of all runs converged")

# %% [markdown]
# Finally, drop the hypothesis. Without its noise, a target that is one pole short is its own
# nearest point, and the same probe reports that the best run is rank-deficient.

# %%
for s in range(2, largest_rank + 1):
    winner = min(multistart(one_pole_short(s), s), key=lambda run: run["cost"])
    assert winner["cost"] < 1e-12 and winner["margin"] < threshold
print("With a target of rank s - 1, the best run is rank-deficient for every s that we tried.")

# %% [markdown]
# **Proved:** if the target has rank at least $s$, no minimiser, local or global, is rank-deficient.
# **Shown by example:** a stationary point of $\Psi$ can be. **Only observed:** on noisy targets,
# descent did not stop at one.
#
# **Try next:** lower the noise in `kinds` from 0.01. The margins follow it down. Which assertion
# fails first, and has the theorem failed or only the threshold?
#
# ## Exercises
#
# **1.** Show that the weights must be positive: find $x$ with three samples and weights $(1,0,1)$
# for which zero is a nearest point, although $H_2(x)$ has rank 2.
#
# <details><summary>Answer</summary>
#
# Hide the target where the weight is zero: with $x=(0,1,0)$, the zero series costs nothing. Any
# positive middle weight, however small, restores the theorem.
#
# ```python
# x = np.array([0.0, 1.0, 0.0])
# assert np.linalg.matrix_rank(multislra.hankel(x, 2)) == 2 and np.dot([1, 0, 1], x**2) == 0
# assert multislra.project_rank_one(x, weights=[1, 1e-3, 1]).all()
# ```
#
# </details>
#
# **2.** For the ramp $x=(-3,-1,1,3)$ and $s=1$, the paper's start is the kernel $[-1,1]$, up to
# scale. What is $y_R$, and what kind of point of $\Psi$ is this?
#
# <details><summary>Answer</summary>
#
# The pole is $z=1$, so $y_R$ is the best constant, which is the mean, zero. No kernel can do worse
# than zero, so this is a global *maximum* of $\Psi$: stationary and rank-deficient.
#
# ```python
# x = np.array([-3.0, -1.0, 1.0, 3.0])
# start = np.linalg.svd(multislra.hankel(x, 2))[0][:, -1]
# psi, gradient, y = multislra.kernel_cost(x, start)
# assert np.isclose(start.sum(), 0) and np.allclose(y, 0) and np.allclose(gradient, 0)
# assert cost(x, multislra.project_rank_one(x)) < psi and np.isclose(psi, cost(x, 0))
# ```
#
# </details>
#
# **3.** Deduce that the least cost falls *strictly* with each extra pole, until it reaches zero.
# What does that mean for choosing the rank by the cost?
#
# <details><summary>Answer</summary>
#
# The best fit with $s$ poles is rank-deficient under the bound $s+1$, so an escape improves on it
# unless it equals $x$. Even pure noise rewards every extra pole, and a rule for choosing the rank
# must charge a price for each.
#
# ```python
# y = np.zeros(samples)
# for s in range(1, 5):
#     better = escape(noise, y)
#     assert multislra.violation(better, s) < 1e-10 and cost(noise, better) < cost(noise, y)
#     y = better
# ```
#
# </details>

# %%
course.check_answers("05_conjecture", globals())
