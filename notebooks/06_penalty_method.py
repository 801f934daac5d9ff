# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 6. The penalty method
#
# [Notebook 3](03_pseudo_projection.ipynb) met one rank bound. Our problem has several, and no
# projection onto all of them is at hand. The paper's way out is to stop forbidding violations and
# to charge for them instead, then to raise the price in stages. This notebook builds that method
# from one step upwards, and ends by measuring how nearly feasible its answers are.
#
# **Recap.** A signal $y$ has $N$ channels of $n$ samples. The Hankel matrix $H_m(y^{(i)})$ of
# channel $i$ has $m$ rows, each the one above moved on by a sample. Channel $i$ has at most $r_i$
# poles when $L_i(y) = H_{r_i+1}(y^{(i)})$ has rank at most $r_i$; the signals that meet all these
# bounds form the set $\Omega_1$. The channels have at most $r$ poles between them when $L(y)$,
# their matrices $H_{r+1}(y^{(i)})$ side by side, has rank at most $r$; that set is $\Omega_2$. A
# signal in both is **feasible**. Among those we minimise a **loss** $f$, by default
# $f(y) = \frac12 \sum w\,(y - \bar y)^2$ over all samples, with data $\bar y$ and weights $w$.

# %% tags=["parameters"]
orders = [2, 2, 2]  # poles of channel 0 alone, of channel 1 alone, and shared
samples = 50
noise = 0.1
seed = 1
penalty = 0.1  # λ, wherever a single subproblem is solved
memory = 4  # M, the memory of the line search
low_cap = 1.0  # a cap on the guessed step constant, low enough to make the line search work
outlier_count = 6
figure_dir = None  # the pipeline sets this to save the figures

# %%
import numpy as np
import pandas as pd
from numpy.linalg import norm

import multislra
from multislra import LeastSquares, Loss, Settings
from support import course
from support import penalty as draw

course.setup(figure_dir)

problem = multislra.paper_problem(orders, samples=samples, noise=noise, seed=seed)
data, bounds = problem.y, (problem.ranks, problem.joint_rank)
loss = LeastSquares(data, problem.weights)

# %% [markdown]
# ## How does a rank bound become a cost?
#
# Write $A_j(y)$ for any one of the matrices above, and $C_j$ for the set of all matrices, Hankel or
# not, that obey its rank bound. A nearest point $P_j(X)$ of $C_j$ to a matrix $X$ is easy to find:
# drop the smallest singular value from the SVD. The distance $\mathrm{dist}(X, C_j)$, in the
# Frobenius norm, is that singular value. So we can charge for it:
#
# $$
# F_\lambda(y) = f(y) + \frac{1}{2\lambda} \sum_j \mathrm{dist}^2(A_j(y), C_j).
# $$
#
# The smaller the **penalty** parameter $\lambda$, the dearer a violation. $F_\lambda$ is neither
# convex nor smooth, but expanding $\lVert A_j(y) - Y \rVert^2$ splits it as $F_\lambda = h - g$:
#
# $$
# h(y) = f(y) + \frac{1}{2\lambda} \sum_j \lVert A_j(y) \rVert^2, \qquad
# g(y) = \frac{1}{\lambda} \sum_j \max_{Y \in C_j}
# \left( \langle A_j(y), Y \rangle - \frac12 \lVert Y \rVert^2 \right).
# $$
#
# Here $h$ is smooth, and $g$ is convex, being a maximum of affine functions of $y$. With a convex
# loss this is a difference of convex functions, or **DC split**. Its use: freeze each $Y$ at
# $P_j(A_j(y))$ for the present $y$, and $g$ becomes its own tangent, which lies below it. So $h$
# less the tangent is a smooth **model** that *lies above $F_\lambda$ and touches it at the present
# point*. Whatever lowers the model lowers $F_\lambda$.
#
# To see it, take the three samples $y = (1, s, 1)$ with rank bound 1 and the loss
# $f = \frac12 (s - 0.3)^2$, and vary only $s$.

# %%
line, here = np.linspace(-1.6, 1.6, 321), 0.4
matrices = np.array([multislra.hankel([1, s, 1], 2) for s in line])
nearest = np.array([multislra.project_rank(X, 1) for X in matrices])


def affine(Y):
    return np.sum(matrices * Y - Y**2 / 2, axis=(1, 2)) / penalty


f = (line - 0.3) ** 2 / 2
F = f + np.linalg.svdvals(matrices)[:, -1] ** 2 / (2 * penalty)
h = f + np.sum(matrices**2, axis=(1, 2)) / (2 * penalty)
g = affine(nearest)
present = np.argmin(abs(line - here))
tangent = affine(nearest[present])

curves = {"f": f, "F": F, "h": h, "g": g, "tangent": tangent, "model": h - tangent}
course.show(draw.split(line, curves, here, np.array([-1, 1])), "dc_split")

# %% [markdown]
# Left: only $s = \pm 1$ is feasible. The penalty digs a valley near each, and between them leaves
# a ridge with a kink, where the two singular values tie. Middle: the kink belongs to $g$, where it
# points downwards and does no harm to convexity. Right: the model built at the black dot is a
# parabola above $F_\lambda$. It knows of one valley only, so this will be a local method.
#
# The frozen matrix must obey the rank bound. Freeze $A_j(y)$ itself, and the check fails.


# %%
def lies_above_and_touches(model):
    return bool(np.all(model >= F - 1e-9)) and np.isclose(model[present], F[present])


assert np.allclose(F, h - g) and np.all(np.diff(g, 2) > 0) and np.diff(F, 2).min() < 0
assert lies_above_and_touches(h - tangent)
assert not lies_above_and_touches(h - affine(matrices[present]))

# %% [markdown]
# Try `penalty = 1` and `penalty = 0.01`: the valleys' floors move towards $\pm 1$ as the walls
# steepen. Accuracy will be paid for with short steps.
#
# ## What is one step?
#
# We need not penalise every bound. Those that one pseudo-projection can handle may be kept as a
# set $\Omega$ that the iterates never leave. That gives three **variants**:
#
# | variant | kept, as $\Omega$ | penalised, as the $A_j$ |
# | --- | --- | --- |
# | 1 | $\Omega_1$ | $L$ |
# | 2 | $\Omega_2$ | every $L_i$ |
# | 3 | nothing | $L$ and every $L_i$ |
#
# **Algorithm 3.1, vNPG_major** (a variant of the non-monotone proximal gradient method with
# majorisation) goes from the iterate $y^l$ to the next as follows.
#
# 1. Take the model's gradient. With $A_j^\ast$ the adjoint, which sums anti-diagonals, it is
#    $d = \nabla f(y^l) + \frac1\lambda \sum_j A_j^\ast \left( A_j(y^l) - P_j(A_j(y^l)) \right)$.
# 2. Guess a **step constant** $L$ (a number, not the matrix $L(y)$) to stand for the curvature of
#    $h$. The first guess is 1. Later ones are Barzilai and Borwein's: the curvature of $h$ along
#    the previous step, capped at $L_{\max} = 10^8$.
# 3. Pseudo-project $y^l - d/L$ onto $\Omega$: find a stationary point $u$ of the distance to it
#    that is no farther from it than $y^l$ is. In variant 3, $u = y^l - d/L$.
# 4. Accept $u$ as $y^{l+1}$ if it passes the test below. Otherwise **backtrack**: multiply $L$ by
#    $\tau = 2$ and return to 3.
#
# $$
# F_\lambda(u) \le \max \lbrace F_\lambda(y^l), \dots, F_\lambda(y^{l-M}) \rbrace -
# \frac{c}{2} \lVert u - y^l \rVert^2, \qquad c = 10^{-4}.
# $$
#
# Call the maximum the **ceiling**. With **memory** $M = 0$ the objective must fall at every step.
# With the paper's $M = 4$ it need only beat the worst of its last five values, so it may rise:
# the line search is **non-monotone**.
#
# Here is all of variant 3, with explicit matrices. The library's compiled loop forms none of them,
# so agreement between the two is a real test.


# %%
def objective_and_gradient(y, penalty):
    value, gradient = loss.value(y), loss.gradient(y)
    parts = [(slice(i, i + 1), rank) for i, rank in enumerate(problem.ranks)]
    for channels, rank in [*parts, (slice(None), problem.joint_rank)]:
        X = multislra.stacked_hankel(y[channels], rank)
        excess = X - multislra.project_rank(X, rank)
        value += np.sum(excess**2) / (2 * penalty)
        gradient[channels] += multislra.stacked_hankel_adjoint(excess, len(y[channels])) / penalty
    return value, gradient


# The Hessian of h is diagonal: a sample's weight, plus how often the matrices repeat it, over λ.
def repeats(rank):
    return multislra.hankel_adjoint(np.ones((rank + 1, samples - rank)))


occurrences = np.array([repeats(rank) + repeats(problem.joint_rank) for rank in problem.ranks])
curvature = problem.weights + occurrences / penalty


def by_hand(settings, steps, search=True):
    y, constant = data, settings.first_step_constant
    value, gradient = objective_and_gradient(y, penalty)
    values = [value]
    for _ in range(steps):
        ceiling = max(values[-1 - settings.memory :])
        while True:
            step = -gradient / constant
            value, new_gradient = objective_and_gradient(y + step, penalty)
            if not search or value <= ceiling - settings.sufficient_decrease / 2 * norm(step) ** 2:
                break
            constant *= settings.backtracking_factor
        y, gradient, values = y + step, new_gradient, [*values, value]
        constant = min(np.sum(curvature * step**2) / norm(step) ** 2, settings.max_step_constant)
    return np.array(values)


def solve(settings, loss=loss, **options):
    run = multislra.vnpg_major(loss, data, *bounds, penalty=penalty, settings=settings, **options)
    return run.history.stages[0]


def agrees(values, stage):
    return np.allclose(values, stage.objective[: values.size], rtol=1e-7, atol=0)


paper = Settings(memory=memory, max_iterations=100_000)
plain = solve(paper)
assert agrees(by_hand(paper, 25), plain)
print(f"25 steps agree. The objective falls from {plain.objective[0]:.2f}", end=" ")
print(f"to {plain.objective[-1]:.3f} in the whole run.")

# %% [markdown]
# ## Does the line search ever act?
#
# Hardly, with the paper's constants. Count the backtracks and the rises in this run, and in every
# subproblem of the sweep that ends this notebook.


# %%
def rises(stage):
    return int(np.sum(np.diff(stage.objective) > 0))


def later_backtracks(stage):
    return int(np.sum(stage.step_constant[1:] > stage.step_guess[1:]))


print(f"This run: {later_backtracks(plain)} backtracks after the first step, {rises(plain)} rises.")

sweep = course.table("error_bound")
subproblems = sweep.drop_duplicates(["orders", "instance", "variant", "feasible", "penalty"])
total = subproblems[["iterations", "later_backtracks", "rises"]].sum()
print(f"The sweep: {total['iterations'] / 1e6:.0f} million steps in {len(subproblems)} runs,")
print(f"{total['later_backtracks']} backtracks after a first step, {total['rises']} rises.")
assert total["later_backtracks"] + total["rises"] < total["iterations"] / 10_000

# %% [markdown]
# The guess is cautious. It measures the curvature of $h$, while $F_\lambda = h - g$ curves less,
# and a gradient step descends as long as $L$ is above *half* the curvature along it. Only the
# arbitrary first guess needs correcting, and the memory forgives the rare rise.
#
# To watch the search at work we must make it guess badly. Lower $L_{\max}$ to `low_cap`, far below
# the curvature of $h$, so that every first try is too long.


# %%
def ceilings(values, memory):
    return np.array([values[max(i - memory, 0) : i + 1].max() for i in range(values.size - 1)])


capped = {"max_step_constant": low_cap, "max_iterations": 2000}
bold_settings = Settings(memory=memory, **capped)
bold, strict = solve(bold_settings), solve(Settings(memory=0, **capped))
shown = {
    f"the paper's guess, $M$ = {memory}": (plain, ceilings(plain.objective, memory)),
    "capped guess, $M$ = 0": (strict, ceilings(strict.objective, 0)),
    f"capped guess, $M$ = {memory}": (bold, ceilings(bold.objective, memory)),
}
course.show(draw.line_search(shown), "line_search")

# %% [markdown]
# Each column is the start of one run. Above is the objective with its ceiling; below, the guess
# and the accepted constant, so a dot above its dash means backtracking. On the left nothing happens
# after the first step. In the middle the search doubles $L$ until the objective falls. On the right
# it settles for longer steps, and the objective often rises (triangles), but always stays under a
# ceiling that itself only falls. Here the middle run gains most per iteration, but each of its
# iterations takes several tries.
#
# We assert that each run passes the test with its own memory, and that the last would not pass
# with none. Then we drop the search and accept every guess: the iteration blows up.


# %%
def passes(stage, memory):
    margin = paper.sufficient_decrease / 2 * stage.step_length**2
    return bool(np.all(stage.objective[1:] <= ceilings(stage.objective, memory) - margin + 1e-12))


assert passes(plain, memory) and passes(strict, 0) and passes(bold, memory)
assert later_backtracks(strict) > 0 and later_backtracks(bold) > 0
assert rises(strict) == 0 and (memory == 0 or (rises(bold) > 0 and not passes(bold, 0)))
assert agrees(by_hand(bold_settings, 25), bold)

reckless = by_hand(bold_settings, 25, search=False)
assert reckless[-1] > 1e6 * reckless[0] and not agrees(reckless, bold)

# %% [markdown]
# Try `memory = 20`. A longer memory forgives more, and is not always faster.
#
# ## Does it always stop?
#
# Could the search backtrack for ever, or the steps shrink to nothing far from a solution? Two terms
# first. A **level set** holds the $y$ with $f(y)$ at most some number. A gradient is **Lipschitz**
# with constant $L_h$ if it changes by at most $L_h$ times the distance moved.
#
# **Theorem 3.1.** Let $f$ be non-negative with bounded level sets, and let $\nabla h$ be Lipschitz
# with constant $L_h$. Then any $L \ge L_h + c$ passes the test, so the search ends, and the
# accepted constants are bounded: none exceeds both its guess and $\tau (L_h + c)$. Moreover, for
# any tolerance $\epsilon \gt 0$ there comes an iteration at which three **stopping conditions**
# hold together:
#
# 1. the step is short, $\lVert y^{l+1} - y^l \rVert \le \epsilon$;
# 2. nothing has been lost, $F_\lambda(y^l) \le F_\lambda(y^0)$;
# 3. the point is nearly stationary: $-d$ is within $\epsilon$ of a normal to $\Omega$ at $y^{l+1}$.
#
# The first claim is the picture of the model again, with the curvature of $h$ rounded up to $L$.
# In condition 3 the distance is at most the **residual** $L \lVert y^{l+1} - y^l \rVert$, and in
# variant 3 both equal $\lVert d \rVert$. That is why bounded constants matter: only then does a
# short step mean a small gradient.
#
# For least squares $L_h$ is the largest entry of `curvature`. For contrast we drop smoothness,
# with the loss $0.1 \sum |y - \bar y|$, whose "gradient" jumps wherever $y$ crosses the data.

# %%
tolerance = 1e-4
limit = paper.backtracking_factor * (curvature.max() + paper.sufficient_decrease)
kinked = Loss(lambda y: 0.1 * np.sum(abs(y - data)), lambda y: 0.1 * np.sign(y - data))

# The library's own stopping rules are set out of the way, so that we can apply the theorem's.
patient = Settings(memory=memory, objective_tolerance=0, max_iterations=3000)
smooth_run = solve(patient, tolerance=tolerance / 10 / max(norm(data), 1))
kinked_run = solve(patient, kinked, tolerance=tolerance / 10 / max(norm(data), 1))
shown = {"least squares": smooth_run, "absolute values": kinked_run}
course.show(draw.stopping(shown, limit, tolerance), "stopping_conditions")

# %% [markdown]
# With least squares (blue) the constants stay under the theorem's bound, and the step and the
# residual both fall through $\epsilon$. With absolute values (red) the steps become short too, but
# only because the constants explode, and the residual never comes down. A rule that looked at the
# step alone would be fooled.


# %%
def all_three_hold_at_some_step(stage):
    short = stage.step_length <= tolerance
    no_worse = stage.objective[:-1] <= stage.objective[0]
    stationary = stage.step_constant * stage.step_length <= tolerance
    return bool(np.any(short & no_worse & stationary))


assert all(run.step_constant.max() <= limit for run in (plain, strict, bold, smooth_run))
assert all_three_hold_at_some_step(smooth_run)
assert norm(objective_and_gradient(smooth_run.signals, penalty)[1]) <= tolerance

assert kinked_run.step_constant.max() > 100 * limit and kinked_run.step_length.min() < tolerance
assert not all_three_hold_at_some_step(kinked_run)

# %% [markdown]
# The paper's experiments, and so the library's defaults, stop sooner than the theorem asks: when
# the residual is below $\epsilon \max(\lVert y \rVert, 1)$, or when the objective changes by less
# than $10^{-10} \max(F_\lambda, 1)$. Conditions 1 and 3 are then not guaranteed. The next section
# measures by how much the third is missed.
#
# ## Which bounds should be penalised?
#
# **Algorithm 3.2, the hybrid penalty method**, solves one subproblem per **stage**
# $k = 0, 1, \dots$, with penalty $\lambda_k = 0.1/5^k$ and a tolerance that tightens from
# $10^{-5}$. It needs one feasible point $y^{\rm feas}$, and the zero signal will do.
#
# 1. Start from the previous stage's answer (at first, from the data, pseudo-projected onto
#    $\Omega$), or from $y^{\rm feas}$ if $F_{\lambda_k}$ is lower there.
# 2. Run vNPG_major on $F_{\lambda_k}$.
# 3. Move to the next stage, unless its penalty would be below $10^{-4}$.
# 4. **Post-process**: remove what infeasibility is left, by pseudo-projecting onto $\Omega_1$ and
#    $\Omega_2$ in turn. That is the subject of [notebook 7](07_alternating_projections.ipynb).
#
# We follow the **violation**: the largest ratio, over all the matrices, of the last singular value
# to the first. For comparison, the direct solver of notebook 9 supplies a good feasible point.

# %%
runs = {v: multislra.hybrid_penalty(loss, data, *bounds, variant=v) for v in (1, 2, 3)}
violations = {
    v: [multislra.violation(each.signals, *bounds) for each in (*run.history.stages, run)]
    for v, run in runs.items()
}
good = multislra.fit(data, *bounds, weights=problem.weights)
course.show(draw.variants(runs, violations, good.cost), "three_variants")

# %% [markdown]
# Left: the loss *rises* from stage to stage, because the early iterates fit the noise by breaking
# the bounds. Middle: the violation falls slowly with the penalty, and then by many orders of
# magnitude in post-processing ("end"). Right: the price of a small penalty. $L_h$ grows like
# $1/\lambda$ and the steps shrink to match, so variants 1 and 3 take more iterations at each stage
# than at the one before. Variant 2 is near its answer early and has little left to do.
#
# We assert that every variant ends feasible, and that none would without post-processing. The
# table gives the final loss, and the last stage's residual as a multiple of its tolerance.

# %%
report = {}
for v, run in runs.items():
    last = run.history.stages[-1]
    assert run.converged and violations[v][-1] < 1e-9 < violations[v][-2]
    missed = last.step_constant[-1] * last.step_length[-1] / last.tolerance
    report[f"variant {v}"] = {
        "final loss": f"{loss.value(run.signals):.3f}",
        "residual / tolerance": "above 100" if missed > 100 else "at most 100",
    }
print(f"loss of the direct solver's fit: {good.cost:.3f}")
pd.DataFrame(report).T

# %% [markdown]
# So the practical rules end a stage well short of condition 3, and here it costs nothing that
# shows in the loss. Nor are the variants bound to agree, since each is a local method: try
# `seed = 4`. [Notebook 8](08_paper_experiments.ipynb) compares them over many instances.
#
# ## What if the loss is not least squares?
#
# A projection can only minimise a sum of squares, but vNPG_major asks for nothing but the value and
# the gradient of $f$. This is the penalty method's real advantage. Let us spoil a few samples
# badly, and replace each term $e^2/2$ of the loss, where $e = \sqrt{w}\,(y - \bar y)$, with the
# **pseudo-Huber** term $\delta^2 (\sqrt{1 + e^2/\delta^2} - 1)$. It is the same for $|e|$ well
# below $\delta$, which we set to the noise level, and grows only linearly beyond. Unlike the
# absolute value, it is smooth.

# %%
generator = np.random.default_rng(seed)
spoiled = data.copy()
where = generator.choice(data.size, outlier_count, replace=False)
spoiled.flat[where] += 3 * generator.choice([-1, 1], outlier_count)


def pseudo_huber(delta):
    def stretch(y):
        return np.sqrt(1 + problem.weights * (y - spoiled) ** 2 / delta**2)

    return Loss(
        value=lambda y: delta**2 * np.sum(stretch(y) - 1),
        gradient=lambda y: problem.weights * (y - spoiled) / stretch(y),
    )


losses = {
    "least squares": LeastSquares(spoiled, problem.weights),
    "pseudo-Huber": pseudo_huber(noise),
}
start = multislra.fit(spoiled, *bounds).signals  # a local method needs roughly the right poles
fits = {name: multislra.hybrid_penalty(f, start, *bounds).signals for name, f in losses.items()}
course.show(draw.outliers(problem, spoiled, fits), "robust_loss")

# %% [markdown]
# Above are the data, with the outliers ringed; below, each fit's error. Least squares spreads the
# outliers over the whole record. The robust fit all but ignores them. Both are feasible, but only
# one is nearer to the noise-free signals than the data were *before* we spoiled them.


# %%
def error(signals):
    return np.sqrt(np.mean((signals - problem.clean) ** 2))


assert all(multislra.violation(signals, *bounds) < 1e-9 for signals in fits.values())
assert error(fits["pseudo-Huber"]) < error(data) < error(fits["least squares"])
for name, signals in {"unspoiled data": data, **fits}.items():
    print(f"root-mean-square error, {name}: {error(signals):.2f}")

# %% [markdown]
# Try a larger `outlier_count`. Success is not guaranteed, since both runs are local and begin at a
# least-squares fit of the spoiled data: with `seed = 4` the assertion fails.
#
# ## How infeasible can a stage's answer be?
#
# **Theorem 3.2.** If $f \ge 0$, the answer $y$ of the stage with penalty $\lambda$ satisfies, for
# every penalised bound $j$,
#
# $$
# \mathrm{dist}(A_j(y), C_j) \le \sqrt{2 \lambda f(y^{\rm feas})}.
# $$
#
# The proof is one line. Step 1 of Algorithm 3.2 starts no higher than $y^{\rm feas}$, where the
# penalty vanishes, and the run ends no higher than it starts, so
#
# $$
# f(y) + \frac{1}{2\lambda} \mathrm{dist}^2(A_j(y), C_j) \le F_\lambda(y)
# \le F_\lambda(y^{\rm feas}) = f(y^{\rm feas}).
# $$
#
# Now discard $f(y) \ge 0$. How much does that line give away? The sweep `sweeps/error_bound.py`
# solves random problems by all three variants, once with $y^{\rm feas} = 0$ (`origin` in the table
# below) and once with the direct solver's fit (`fit`), and records every distance of every stage.

# %%
sweep["bound"] = np.sqrt(2 * sweep["penalty"] * sweep["feasible_loss"])
sweep["looseness"] = sweep["bound"] / sweep["distance"]
for name, count in sweep.groupby("orders")["instance"].nunique().items():
    print(f"{count} instances with orders {name}")
course.show(draw.error_bound(sweep), "error_bound")

# %% [markdown]
# Each dot is one distance, the black line joins their medians, and each band is the range of the
# bound over the instances. The zero signal has a large loss, so its bound (red) is far above the
# good fit's (blue). Yet the red and the blue dots lie at much the same heights: a better
# $y^{\rm feas}$ mostly improves the bound, not the answer. The exceptions are the few high red
# dots, from runs caught in a poor local minimum, which Step 1 escapes when it has a good point to
# fall back on. We assert the theorem for every dot, and for this notebook's own runs.


# %%
def bound_holds(run, feasible_loss):
    stages = run.history.stages
    return all(np.all(s.distances <= np.sqrt(2 * s.penalty * feasible_loss)) for s in stages)


assert (sweep["distance"] <= sweep["bound"]).all()
assert all(bound_holds(run, loss.value(0 * data)) for run in runs.values())
print(f"The bound holds for all {len(sweep)} distances.")

summary = sweep.groupby(["feasible", "variant"])["looseness"].agg(["min", "median"])
summary.columns = ["least bound / distance", "median bound / distance"]
keys = ["feasible", "variant", "orders", "instance", "constraint"]
logs = np.log(sweep.pivot(index=keys, columns="penalty", values="distance").rename(columns=np.log))
slopes = logs.diff(axis=1) / logs.columns.to_series().diff()
for name, column in (("slope, first two stages", -1), ("slope, last two stages", 1)):
    summary[name] = slopes.iloc[:, column].groupby(["feasible", "variant"]).median()
assert (summary["slope, last two stages"] > summary["slope, first two stages"]).all()
assert (summary.query("variant > 1")["slope, last two stages"] > 0.8).all()
summary.round(1)

# %% [markdown]
# The slopes are medians, of log distance against $\log \lambda$; the bound's is $1/2$. At first the
# distances of variants 2 and 3 fall a little faster than that, and those of variant 1 hardly at
# all: once each channel obeys its own bound the joint matrix is so nearly singular that the penalty
# is not yet felt. By the last stages variant 1 has picked up about the bound's slope, and the
# others are close to slope 1. That is the natural limit: at a minimiser the penalty's pull, which
# is proportional to $\mathrm{dist}/\lambda$, balances that of the loss, which tends to a constant.
# So the theorem is a safe guarantee and a poor forecast. Exercise 2 recovers most of what it gives
# away.
#
# Is $f \ge 0$ needed? Subtract a constant from the loss, so that it is barely positive at
# $y^{\rm feas}$. The gradients stay the same, the bound shrinks, and the check fails.

# %%
for shift, expected in ((0.0, True), (good.cost - 1e-9, False)):
    shifted = Loss(lambda y, shift=shift: loss.value(y) - shift, loss.gradient)
    run = multislra.hybrid_penalty(shifted, data, *bounds, feasible=good.signals)
    assert bound_holds(run, shifted.value(good.signals)) == expected

# %% [markdown]
# Try `Settings(last_penalty=1e-6)` in these calls, and watch the slope of `stage.distances`.
#
# ## Exercises
#
# **1.** Why have stages at all? Run variant 3 from the data with $\lambda = 10^{-6}$ at once. Where
# does vNPG_major start?
#
# <details><summary>Answer</summary>
#
# At so small a penalty the data cost more than the zero signal does. Step 1 therefore throws them
# away and starts from zero, with no idea of the poles. The stages are there to keep each start
# cheap and near its answer.
#
# ```python
# at_data, at_zero = objective_and_gradient(data, 1e-6)[0], loss.value(0 * data)
# assert at_zero < at_data
# at_once = Settings(first_penalty=1e-6, max_iterations=1)
# run = multislra.hybrid_penalty(loss, data, *bounds, variant=3, settings=at_once)
# assert np.isclose(run.history.stages[0].objective[0], at_zero)
# ```
#
# </details>
#
# **2.** Keep $f(y)$ in the proof of Theorem 3.2. What bound results, and how tight is it?
#
# <details><summary>Answer</summary>
#
# The distance is at most $\sqrt{2 \lambda (f(y^{\rm feas}) - f(y))}$. If $y^{\rm feas}$ is the
# solution, the difference of losses is itself proportional to $\lambda$, so this bound has slope 1.
# For small $\lambda$, half of the loss saved is paid back as penalty, which leaves a factor of
# $\sqrt 2$ when one bound is penalised.
#
# ```python
# sharper = np.sqrt(2 * sweep["penalty"] * (sweep["feasible_loss"] - sweep["loss"]))
# ratio = sharper / sweep["distance"]
# assert (ratio >= 1).all()
# final = sweep.query("feasible == 'fit' and variant == 1 and penalty == penalty.min()")
# assert 1.3 < ratio[final.index].median() < 2 and final["looseness"].median() > 10
# ```
#
# </details>
#
# **3.** Predict the range of the Barzilai-Borwein guesses in the run `plain` without looking.
#
# <details><summary>Answer</summary>
#
# Each is an average of the entries of `curvature`, weighted by the squares of the step. So it lies
# between the least and the greatest of them.
#
# ```python
# guesses = plain.step_guess[1:]
# assert curvature.min() <= guesses.min() and guesses.max() <= curvature.max()
# ```
#
# </details>

# %%
course.check_answers("06_penalty_method", globals())
