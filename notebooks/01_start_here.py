# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 1. Start here
#
# Two sensors listen to one machine. Each picks up a vibration of its own, and both pick up a third.
# From fifty noisy samples of each, can we recover all three, and tell which one is shared?
#
# This notebook answers with one call and then maps the rest of the course, which explains what
# that call does and why it works. You need linear algebra and a little calculus, but not the paper.

# %% tags=["parameters"]
orders = [2, 2, 2]  # poles of channel 0 alone, of channel 1 alone, and shared
samples = 50
noise = 0.1
seed = 1
figure_dir = None  # the pipeline sets this to save the figures

# %%
import numpy as np

import multislra
from support import course, start

course.setup(figure_dir)

# %% [markdown]
# ## What is a pole?
#
# A **pole** is a complex number $z$, and its signal is the sequence of powers
# $1, z, z^2, \dots$ The angle of $z$ sets how fast the signal turns, and its modulus sets
# whether it dies away ($|z| \lt 1$), lasts ($|z|=1$) or grows. A real signal that oscillates needs
# $z$ together with its conjugate $\bar z$. So **a sinusoid takes two poles**, while a constant
# offset ($z=1$) or a plain decay takes one. A real pole or a conjugate pair is called a **mode**.

# %%
course.show(start.pole_gallery([0.85, np.exp(0.5j), 0.93 * np.exp(1.6j)]), "poles_and_signals")

# %% [markdown]
# Each pole on the left (with its conjugate) makes the signal of the same colour on the right.
#
# ## Which poles do two noisy channels share?
#
# A **channel** is one series of samples. `paper_problem` draws two, each a sum of sinusoids plus
# noise. Every second sample is more precise than its neighbours, and `weights` says by how much.
#
# We tell `fit` only how many poles to look for: the **rank** of each channel, which is its number
# of poles, and the **joint rank**, the number of different poles in all. Four and four, but six in
# all, means that two poles must be shared. We do not say which.

# %%
problem = multislra.paper_problem(orders, samples=samples, noise=noise, seed=seed)
print("ranks", problem.ranks, "and joint rank", problem.joint_rank)

fit = multislra.fit(problem.y, problem.ranks, problem.joint_rank, weights=problem.weights)
course.show(start.fit_and_poles(problem, fit), "shared_poles")

# %% [markdown]
# On the left, the fit (lines) runs through the data (dots). On the right are the fitted poles:
# where a square surrounds a circle, both channels use the very same pole. Crosses mark the truth.
#
# The same answer in numbers: `frequency` is in cycles per sample, that is, the pole's angle divided
# by $2\pi$, and `frequency_error` is its standard error.

# %%
fit.modes[["frequency", "frequency_error", "channels"]].round(5)

# %% [markdown]
# Throughout the course a claim is followed by a cell that asserts it. Here we claim that the shared
# frequencies are right to within four standard errors, and that the fit is nearer to the noise-free
# signals than the data are.


# %%
def shared_modes_are_right(fit):
    shared = fit.modes[fit.modes["channels"] == (0, 1)]
    truth = np.sort(np.angle(problem.shared_poles))[orders[-1] // 2 :] / (2 * np.pi)
    if len(shared) != len(truth):
        return False
    return bool(np.all(abs(shared["frequency"] - truth) < 4 * shared["frequency_error"]))


def error(signals):
    return np.sqrt(np.mean((signals - problem.clean) ** 2))


assert fit.converged and shared_modes_are_right(fit)
assert error(fit.signals) < error(problem.y)
print(f"root-mean-square error: data {error(problem.y):.3f}, fit {error(fit.signals):.3f}")

# %% [markdown]
# ## What if the ranks are wrong?
#
# The ranks are the hypothesis. Lower the joint rank to that of a single channel, and the channels
# must share every pole, though they do not. The solver still converges, to the best fit of a wrong
# model, and the check fails. The warning sign is the **cost**, half the weighted sum of squared
# differences between fit and data.

# %%
forced = multislra.fit(problem.y, problem.ranks, max(problem.ranks), weights=problem.weights)
assert forced.converged and not shared_modes_are_right(forced)
print(f"cost with the right ranks {fit.cost:.2f}, with every pole shared {forced.cost:.2f}")

# %% [markdown]
# If you do not know the ranks, leave them out. `fit` then tries a range of them and keeps those
# beyond which more poles no longer pay for themselves.

# %%
chosen = multislra.fit(problem.y, weights=problem.weights)
assert (chosen.ranks, chosen.joint_rank) == (problem.ranks, problem.joint_rank)
print("chosen: ranks", chosen.ranks, "and joint rank", chosen.joint_rank)

# %% [markdown]
# ## A map of the course
#
# "The paper" is Liu, Markovsky, Pong and Takeda, *A hybrid penalty method for a class of
# optimization problems with multiple rank constraints*. Notebooks 2 to 8 teach its method and test
# its theorems. The call above used a different solver, the subject of notebook 9.
#
# | notebook | the question that it answers |
# | --- | --- |
# | [2. Hankel matrices](02_hankel_matrices.ipynb) | Why is the number of poles a rank? |
# | [3. Pseudo-projection](03_pseudo_projection.ipynb) | How is one rank bound met? |
# | [4. Prox-regularity](04_prox_regularity.ipynb) | What shape is the set of such signals? |
# | [5. The conjecture](05_conjecture.ipynb) | Does a best fit use all of its rank? |
# | [6. The penalty method](06_penalty_method.ipynb) | How are several bounds met at once? |
# | [7. Alternating projections](07_alternating_projections.ipynb) | How fast do they converge? |
# | [8. The paper's experiments](08_paper_experiments.ipynb) | Which of its claims reproduce? |
# | [9. Beyond the penalty method](09_beyond_the_penalty_method.ipynb) | Why not fit the poles? |
# | [10. CO2 and El Niño](10_co2_and_el_nino.ipynb) | What happens on real data? |
# | [11. Your data](11_your_data.ipynb) | What is in my own file? |
#
# In a hurry to use the library? Read 2, 10 and 11. Every notebook starts with a cell of parameters:
# change one and run it again. An assertion that then fails has found the edge of a claim.
#
# ## Exercises
#
# **1.** How many poles does $3 + 0.9^t + \cos(0.7t)$ have? Confirm it with fits at two ranks.
#
# <details><summary>Answer</summary>
#
# Four: one for the offset, one for the decay, two for the sinusoid. Rank 4 fits exactly and rank 3
# does not.
#
# ```python
# t = np.arange(50)
# y = 3 + 0.9**t + np.cos(0.7 * t)
# assert multislra.fit(y, 4).cost < 1e-20 < 0.1 < multislra.fit(y, 3).cost
# ```
#
# </details>
#
# **2.** Fit the two channels with no joint rank. Is the cost higher or lower? Is any mode shared?
#
# <details><summary>Answer</summary>
#
# Lower, since a constraint is gone. But noise now pulls the two estimates of the common pole apart,
# so nothing is shared. A lower cost is not a better model.
#
# ```python
# apart = multislra.fit(problem.y, problem.ranks, weights=problem.weights)
# assert apart.cost < fit.cost
# assert all(len(channels) == 1 for channels in apart.modes["channels"])
# ```
#
# </details>

# %%
course.check_answers("01_start_here", globals())
