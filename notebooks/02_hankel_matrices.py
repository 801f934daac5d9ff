# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 2. Hankel matrices and recurrences
#
# [Notebook 1](01_start_here.ipynb) called the number of poles in a signal its *rank*. A **pole** is
# a complex number $z$ whose powers $1, z, z^2, \dots$ are one ingredient of the signal, and a real
# sinusoid takes two. But a rank belongs to a matrix. Which one?
#
# This notebook builds that matrix and reads the poles from it. It then shows why the usual way to
# lower a rank does not work here, and what one rank bound across several channels means. It ends
# with the problem that the rest of the course solves.

# %% tags=["parameters"]
real_poles = [0.9]
pole_pairs = [[0.97, 0.6], [1.0, 1.9]]  # modulus and angle of each conjugate pair
samples = 40
noise = 0.2  # standard deviation
draws = 20  # noisy copies on which methods are compared
seed = 0
figure_dir = None  # the pipeline sets this to save the figures

# %%
from functools import partial

import numpy as np
from scipy.linalg import svdvals

import multislra
from multislra import hankel, hankel_adjoint, stacked_hankel, stacked_hankel_adjoint
from support import course
from support import hankel as draw

course.setup(figure_dir)
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Why is the number of poles a rank?
#
# Take a signal of $n$ samples, $y = (y_0, \dots, y_{n-1})$. Slide a window of $m$ samples along it,
# and write down each view as a column. The result is the **Hankel matrix** with $m$ rows,
#
# $$
# H_m(y) = \begin{bmatrix}
# y_0 & y_1 & \cdots & y_{n-m} \\
# y_1 & y_2 & \cdots & y_{n-m+1} \\
# \vdots & \vdots & & \vdots \\
# y_{m-1} & y_m & \cdots & y_{n-1}
# \end{bmatrix}.
# $$
#
# Our example is a sum of $r$ poles, $y_t = z_1^t + \dots + z_r^t$, and we give it $r + 1$ rows.

# %%
upper = [modulus * np.exp(1j * angle) for modulus, angle in pole_pairs]
poles = np.array([*real_poles, *upper, *np.conj(upper)])
rank, t = len(poles), np.arange(samples)
clean = (poles[:, None] ** t).sum(axis=0).real

matrix = hankel(clean, rows=rank + 1)
course.show(draw.signal_and_matrix(clean, matrix, column=samples // 4), "hankel_matrix")

# %% [markdown]
# The boxed samples above are the boxed column below. Entry $(i, j)$, counted from 0, is $y_{i+j}$,
# so the matrix is constant along each **anti-diagonal** $i + j = t$. Those are the slanted stripes.
#
# Now think of a single pole. Every window of $z^t$ is a multiple of the same vector
# $(1, z, \dots, z^{m-1})$: moving the window only rescales it. With $r$ poles, every window is a
# combination of $r$ such vectors, however long the signal is.
#
# > **Rank counts poles.** Let $y_t = c_1 z_1^t + \dots + c_r z_r^t$, with distinct poles $z_k$ and
# > non-zero amplitudes $c_k$. If $H_m(y)$ has at least $r$ rows and $r$ columns, its rank is $r$.
#
# The rank is not lower because the vectors of powers of distinct numbers are independent (they form
# a Vandermonde matrix), both down the columns and along the rows.
#
# With $r + 1$ rows and rank $r$, exactly one combination of the rows vanishes, up to scale. Its
# coefficients $R = [p_0 \ \cdots \ p_r]$ are called the **kernel**. Read column by column,
# $R H_{r+1}(y) = 0$ is a **recurrence**, a rule that gives each sample from the $r$ before it:
#
# $$
# p_0 y_t + p_1 y_{t+1} + \dots + p_r y_{t+r} = 0 \qquad \text{for } t = 0, \dots, n - r - 1.
# $$
#
# Put in $y_t = z^t$ and you get $z^t p(z) = 0$, where $p(z) = p_0 + p_1 z + \dots + p_r z^r$.
#
# > **The poles are the roots of the kernel's polynomial.**
#
# The singular value decomposition (SVD) tests both statements. The rank is the number of non-zero
# singular values $\sigma_1 \ge \sigma_2 \ge \dots$, and the kernel is the last left singular
# vector. We also make a noisy copy of the signal, the data $\bar y$.


# %%
def rank_of(matrix):
    return int(np.linalg.matrix_rank(matrix, rtol=1e-10))


def kernel_of(series):
    return np.linalg.svd(hankel(series, rank + 1))[0][:, -1]


data = clean + noise * rng.standard_normal(samples)
roots = multislra.poles_from_kernel(kernel_of(clean))
spectra = {"clean": svdvals(hankel(clean, rank + 5)), "noisy": svdvals(hankel(data, rank + 5))}
course.show(draw.rank_and_roots(spectra, poles, roots), "rank_and_roots")

# %% [markdown]
# On the left are the singular values with $r + 5$ rows. For the clean signal they fall off a cliff
# after the $r$-th, down to rounding error (drawn at $10^{-15}$). On the right, the roots of its
# kernel sit on the true poles; the grey line is the unit circle.
#
# The check below tries every admissible number of rows. It also writes the recurrence as $G y = 0$,
# where each row of the banded matrix $G$ is the kernel, moved one place further to the right.


# %%
def pole_error(series):
    roots = multislra.poles_from_kernel(kernel_of(series))
    return np.abs(roots[:, None] - poles).min(axis=0).max()


def rank_counts_poles(series):
    ranks = {rank_of(hankel(series, rows)) for rows in range(rank, samples - rank + 2)}
    return ranks == {rank} and pole_error(series) < 1e-8


assert rank_counts_poles(clean)

G = multislra.recurrence_matrix(multislra.kernel_from_poles(poles), samples)
assert np.abs(G @ clean).max() < 1e-10
print(f"{rank} poles, rank {rank_of(matrix)}; the kernel's roots are the poles to within 1e-8")

# %% [markdown]
# **Drop the hypothesis.** Noisy data are not a sum of $r$ poles. In the figure their cliff has
# become a step, and the same check fails.

# %%
assert not rank_counts_poles(data)
print(f"with noise: rank {rank_of(hankel(data, rank + 1))}, pole error {pole_error(data):.3f}")

# %% [markdown]
# This gives us a way to remove noise: look for the signal nearest to $\bar y$ whose Hankel matrix
# has rank at most $r$. The poles are not unknowns of that problem. They can be read off afterwards.
#
# The rank bound admits a little more than sums of distinct poles, namely their limits. Exercise 1
# finds them. **Try next:** move two of the angles in `pole_pairs` together, and watch $\sigma_r$
# sink below the noise. Poles that are close are hard to count.
#
# ## How do we get from a matrix back to a signal?
#
# The unknown is a signal, but the constraint is on a matrix. Whenever an algorithm finds a good
# direction in which to change the matrix, it must turn that into a change of the signal. The chain
# rule says how: by the **adjoint** (the transpose) of the linear map $H = H_m$. It is the map
# $H^\ast$ with
#
# $$
# \langle H(y), Y \rangle = \langle y, H^\ast(Y) \rangle
# \qquad \text{for every signal } y \text{ and matrix } Y,
# $$
#
# where $\langle \cdot, \cdot \rangle$ multiplies matching entries and adds up. On the left, $y_t$
# meets every entry of $Y$ on anti-diagonal $t$. Collect those terms and you have proved:
#
# > **Lemma 2.3.** $H^\ast$ sums the anti-diagonals: $H^\ast(Y)_t = \sum_{i+j=t} Y_{ij}$.
#
# Lemmas and theorems carry the numbers that they have in the paper behind this course.

# %%
small = np.arange(1.0, 13.0).reshape(3, 4)
course.show(draw.adjoint_sums(small, hankel_adjoint(small)), "adjoint")

# %% [markdown]
# Each number on the right is the sum of the entries of its colour on the left. $H$ copies a sample
# along an anti-diagonal, and $H^\ast$ gathers it back.
#
# Now take $N$ **channels**, that is, $N$ signals of the same length. From here on $y$ holds all of
# them, as an array of shape $(N, n)$, and $y^{(i)}$ is channel $i$. Given a rank $r_i$ for each
# channel and a **joint rank** $r$ for all together, we need two more maps. $L_i$ picks out one
# channel, and $L$ sets all the channels' matrices side by side:
#
# $$
# L_i(y) = H_{r_i+1}(y^{(i)}), \qquad
# L(y) = \begin{bmatrix} H_{r+1}(y^{(0)}) & \cdots & H_{r+1}(y^{(N-1)}) \end{bmatrix}.
# $$
#
# An inner product with $L(y)$ is a sum over its blocks, and each block involves one channel. So:
#
# > **Lemma 2.4.** Cut a matrix into $N$ blocks, $Y = [Y_0 \ \cdots \ Y_{N-1}]$. Channel $i$ of
# > $L^\ast(Y)$ is $H^\ast(Y_i)$.
#
# Likewise $L_i^\ast(Y)$ is $H^\ast(Y)$ in channel $i$ and zero elsewhere. To test an adjoint, put
# random $y$ and $Y$ into its definition. A wrong linear map passes with probability zero.


# %%
def is_adjoint(forward, backward, shape):
    y = rng.standard_normal(shape)
    Y = rng.standard_normal(forward(y).shape)
    gap = np.vdot(forward(y), Y) - np.vdot(y, backward(Y))
    return backward(Y).shape == y.shape and abs(gap) < 1e-10


for rows in range(1, samples + 1):
    assert is_adjoint(partial(hankel, rows=rows), hankel_adjoint, samples)

for channels in (1, 2, 3):
    L = partial(stacked_hankel, rank=rank)
    L_adjoint = partial(stacked_hankel_adjoint, channels=channels)
    assert is_adjoint(L, L_adjoint, (channels, samples))
    for i in range(channels):
        L_i = partial(multislra.channel_hankel, channel=i, rank=rank)
        L_i_adjoint = partial(multislra.channel_hankel_adjoint, channel=i, channels=channels)
        assert is_adjoint(L_i, L_i_adjoint, (channels, samples))

print("H, L and L_i agree with their adjoints to within 1e-10")

# %% [markdown]
# **Change the formula.** It is tempting to *average* each anti-diagonal, because that undoes $H$.
# But an inverse is not an adjoint. Sample $t$ appears $d_t$ times in the matrix, so
# $H^\ast(H(y))_t = d_t y_t$, and the average is off by that factor. Cutting $Y$ into blocks in the
# wrong way, by dealing out its columns in turn, fails too.


# %%
def average(matrix):
    return hankel_adjoint(matrix) / hankel_adjoint(np.ones(matrix.shape))


def dealt_out(matrix):
    return np.array([hankel_adjoint(matrix[:, i::2]) for i in range(2)])


assert np.allclose(average(hankel(data, rank + 1)), data)
assert not is_adjoint(partial(hankel, rows=rank + 1), average, samples)
assert not is_adjoint(L, dealt_out, (2, samples))

counts = hankel_adjoint(np.ones(matrix.shape))
print("d =", *counts.astype(int))

# %% [markdown]
# **Try next:** run `is_adjoint` on a linear map of your own. It is the quickest way to find an
# error in a gradient.
#
# ## Why not just truncate the SVD?
#
# For a general matrix, the nearest one of rank $r$ is known: keep the $r$ largest singular values
# and set the rest to zero (the Eckart–Young theorem). "Nearest" is in the Frobenius norm
# $\lVert \cdot \rVert_F$, the root of the sum of squared entries. So why not truncate
# $H_{r+1}(\bar y)$?
#
# > **Truncation fixes the rank and breaks the structure.** The result is not the Hankel matrix of
# > any signal. Averaging its anti-diagonals gives the nearest Hankel matrix, and breaks the rank.


# %%
def truncate(series, rows=rank + 1):
    return multislra.project_rank(hankel(series, rows), rank)


truncated = truncate(data)
averaged = hankel(average(truncated), rank + 1)
steps = {"data": hankel(data, rank + 1), "truncated": truncated, "then averaged": averaged}
spectra = {name: svdvals(step) for name, step in steps.items()}
course.show(draw.truncation(truncated - averaged, spectra), "truncation")

# %% [markdown]
# If the truncated matrix were Hankel, averaging would not change it, and the left panel would be
# blank. On the right, truncation removes the last singular value and averaging brings much of it
# back. One truncation is enough only if there was nothing to remove.


# %%
def truncation_is_enough(series):
    return rank_of(hankel(average(truncate(series)), rank + 1)) <= rank


assert rank_of(truncated) == rank and not np.allclose(truncated, averaged)
assert not truncation_is_enough(data)
assert truncation_is_enough(clean)

# %% [markdown]
# So repeat the two steps until they agree. This is **Cadzow's method**. It can work on a Hankel
# matrix of any shape, and is normally given one that is nearly square. We follow its progress by
# the **violation** of the rank bound, the ratio $\sigma_{r+1} / \sigma_1$ for $H_{r+1}(y)$.
#
# If it reaches rank $r$, has it found the *nearest* such signal? We compare its **cost**
# $\frac12 \lVert y - \bar y \rVert^2$ with that of `pseudo_project`, the subject of the next
# notebook. And there is an excuse to rule out. The SVD measures distance between matrices, and
# $\lVert H(y) - H(\bar y) \rVert_F^2 = \sum_t d_t (y_t - \bar y_t)^2$ counts the middle of the
# signal more than its ends. Perhaps Cadzow's method finds the nearest signal in *that* norm? So we
# compare a second time, with the weights $d_t$ in both costs.


# %%
def cadzow(series, rows, rounds=150):
    path = [series]
    for _ in range(rounds):
        path.append(average(truncate(path[-1], rows)))
    return path


def excess(signal, target, weights=1.0):
    """How far the cost of `signal` is above that of pseudo_project, as a fraction."""
    rival = multislra.pseudo_project(target, rank, weights=weights)
    assert all(multislra.violation(y, rank) < 1e-9 for y in (signal, rival.signals))
    return 0.5 * np.sum(weights * (signal - target) ** 2) / rival.cost - 1


square = samples // 2
progress = {
    f"{rows} rows": [multislra.violation(y, rank) for y in cadzow(data, rows)]
    for rows in (rank + 1, square)
}

own_weights = hankel_adjoint(np.ones((square, samples - square + 1)))
excesses = {"plain norm": [], "its own norm": []}
for target in clean + noise * rng.standard_normal((draws, samples)):
    signal = cadzow(target, square)[-1]
    excesses["plain norm"].append(excess(signal, target))
    excesses["its own norm"].append(excess(signal, target, own_weights))

course.show(draw.cadzow(progress, excesses), "cadzow")
for name, values in excesses.items():
    assert min(values) > 1e-7  # on no draw is Cadzow's signal the nearest
    print(f"{name}: median excess {np.median(values):.2%}")

# %% [markdown]
# On the left, the method crawls with $r + 1$ rows, but with a square matrix it reaches rank $r$ to
# rounding error. On the right, each dot is one noisy copy of the signal, and shows by how much the
# cost of the square version is too high. Most of the excess is indeed due to the norm. But not
# all: it is positive on every draw even in the method's own norm. After the first round the
# iteration never looks at the data again, so nothing pulls it back towards them. An SVD gives a
# good first guess, for a norm that we did not choose.
#
# No formula is known for the nearest signal of rank $r$. It takes a search.
#
# **Try next:** divide `noise` by ten. In which of the two norms does the excess go away?
#
# ## What does the joint rank mean?
#
# The columns of $L(y)$ are the windows of all the channels. A pole contributes the same vector
# $(1, z, \dots, z^r)$ whichever channel it is in, and so it is counted only once. In terms of the
# kernel, $R L(y) = 0$ says that *one* recurrence holds in every channel.
#
# > **The rank of $L(y)$ is the number of different poles in all the channels together**, as long as
# > the matrix has enough rows to show it.
#
# We build channels from sinusoids named A to D, at two poles each, with random amplitudes and
# phases. The pattern `["AB", "BC"]` puts A and B in channel 0, and B and C in channel 1.

# %%
angles = {"A": 0.4, "B": 1.1, "C": 1.8, "D": 2.6}


def sinusoid(letter):
    return rng.uniform(1, 2) * np.cos(angles[letter] * t + rng.uniform(0, 2 * np.pi))


def build(pattern):
    return np.array([sum(map(sinusoid, letters)) for letters in pattern])


def measured_ranks(y, bound=9):  # ten rows leave room for all eight poles
    each = [rank_of(multislra.channel_hankel(y, i, bound)) for i in range(len(y))]
    return each, rank_of(stacked_hankel(y, bound))


def title(pattern):
    return "ranks {}, joint {}".format(*measured_ranks(build(pattern)))


pairs = [["AB", "CD"], ["AB", "BC"], ["AB", "AB"]]
course.show(draw.sharing(pairs, [title(pattern) for pattern in pairs]), "two_channels")

# %% [markdown]
# A mark says that a channel holds a sinusoid: a blue circle if it holds it alone, linked orange
# squares if it shares it. The titles are ranks measured from the samples. The channels' own ranks
# cannot tell the three cases apart, but the joint rank drops by two for each shared sinusoid.
#
# For two channels of ranks $r_0$ and $r_1$, the joint rank $r$ therefore fixes the number of common
# poles at $r_0 + r_1 - r$. One might guess the same for $N$ channels: if $s$ poles are common to
# all and the rest are private, the sum of the ranks counts each common pole $N - 1$ times too
# often, so $\sum_i r_i - r = (N - 1) s$.


# %%
def counts_distinct_poles(pattern):
    each, joint = measured_ranks(build(pattern))
    return each == [2 * len(own) for own in pattern] and joint == 2 * len(set("".join(pattern)))


def ranks_give_common_poles(pattern):
    each, joint = measured_ranks(build(pattern))
    common = 2 * len(set.intersection(*map(set, pattern)))
    return sum(each) - joint == (len(pattern) - 1) * common


assert all(counts_distinct_poles(pattern) and ranks_give_common_poles(pattern) for pattern in pairs)

# %% [markdown]
# **Drop the hypothesis** that there are only two channels. With three, a pole can be shared by some
# channels and not by all.

# %%
triples = [["AB", "AC", "AD"], ["AB", "BC", "CD"], ["AB", "AB", "CD"]]
course.show(draw.sharing(triples, [title(pattern) for pattern in triples]), "three_channels")

assert all(counts_distinct_poles(pattern) for pattern in triples)
assert [ranks_give_common_poles(pattern) for pattern in triples] == [True, False, False]

# %% [markdown]
# All three patterns have the same ranks. On the left one sinusoid is common to every channel; in
# the middle, neighbours share in a chain; on the right two channels share everything and the third
# nothing. The joint rank still counts different poles, but the guess about common ones fails.
#
# So a joint bound does **not** say "the channels have a common part". It says: **there is a pool of
# at most $r$ poles, and channel $i$ uses at most $r_i$ of them.** Who shares with whom is left to
# the data. Given the same ranks each time, `fit` finds each pattern from noisy samples:

# %%
for pattern in triples:
    noisy = build(pattern) + noise * rng.standard_normal((3, samples))
    modes = multislra.fit(noisy, ranks=4, joint_rank=8).modes.sort_values("frequency")
    found = dict(zip(angles, modes["channels"], strict=True))
    assert np.allclose(2 * np.pi * modes["frequency"], list(angles.values()), atol=0.05)
    assert all((i in found[name]) == (name in pattern[i]) for name in angles for i in range(3))
    print(pattern, "channels found for each sinusoid:", found)

# %% [markdown]
# **Try next:** add the triangle `["AB", "BC", "CA"]` to the figure. Predict its joint rank first.
#
# ## The problem of this course
#
# We can now state it. Given data $\bar y$, positive weights $w$ (one for each sample) and ranks
# $r_i \le r \le (n - 1)/2$,
#
# $$
# \min_y \ \frac12 \sum_{i,t} w^{(i)}_t \left( y^{(i)}_t - \bar y^{(i)}_t \right)^2
# \quad \text{subject to} \quad
# \operatorname{rank} L_i(y) \le r_i \ \text{ for each } i, \quad \operatorname{rank} L(y) \le r.
# $$
#
# The signals that meet the channels' bounds form a set called $\Omega_1$, and those that meet the
# joint bound a set called $\Omega_2$. A signal that meets its constraints is **feasible**. The
# limit on $r$ gives each Hankel matrix at least as many columns as rows, so that the bounds are
# not met for free. [Notebook 3](03_pseudo_projection.ipynb) deals with one bound at a time, and
# [notebook 6](06_penalty_method.ipynb) with all at once.
#
# ## Exercises
#
# **1.** Find the rank and the kernel of the straight line $y_t = t$, of a spike at the first
# sample, and of a spike at the last. What are their poles?
#
# <details><summary>Answer</summary>
#
# The line has rank 2 and kernel $[1, -2, 1]$, so $p(z) = (z - 1)^2$: a double pole at 1. It is the
# limit of $((1 + h)^t - 1)/h$ as $h \to 0$, two poles that merge while their amplitudes blow up.
# Each spike has rank 1. The first is $0^t$, a pole at zero. The last has kernel $[1, 0]$, whose
# polynomial has lost its root: a pole at infinity. Because the rank bound includes these limits,
# the feasible set is closed and a nearest point always exists.
#
# ```python
# first, last = np.eye(samples)[[0, -1]]
# cases = [(t, [1, -2, 1], [1, 1]), (first, [0, 1], [0]), (last, [1, 0], [np.inf])]
# for y, kernel, expected in cases:
#     assert rank_of(hankel(y, 5)) == len(expected)
#     assert not np.any(kernel @ hankel(y, len(kernel)))
#     assert np.allclose(multislra.poles_from_kernel(kernel), expected, atol=1e-6)
# ```
#
# </details>
#
# **2.** Is the set of signals of rank at most 2 closed under scaling? Is it convex?
#
# <details><summary>Answer</summary>
#
# Scaling a matrix does not raise its rank, so the set is a cone, and it contains 0. It is not
# convex: the midpoint of two different sinusoids has four poles. That is the root of every
# difficulty to come.
#
# ```python
# a, b = sinusoid("A"), sinusoid("B")
# assert [rank_of(hankel(y, 8)) for y in (a, b, -3 * a, (a + b) / 2)] == [2, 2, 2, 4]
# ```
#
# </details>
#
# **3.** Let $g(y)$ be half the squared Frobenius distance from $X = H_{r+1}(y)$ to the matrices of
# rank at most $r$. As a function of $X$, its gradient is $X$ minus the truncation of $X$. What is
# its gradient as a function of $y$? Check with a finite difference.
#
# <details><summary>Answer</summary>
#
# Apply $H^\ast$ to the matrix gradient. The distance itself is $\sigma_{r+1}$. This is how the
# penalty method pushes a signal towards low rank.
#
# ```python
# def g(y):
#     return 0.5 * svdvals(hankel(y, rank + 1))[-1] ** 2
#
#
# gradient = hankel_adjoint(hankel(data, rank + 1) - truncate(data))
# differences = [(g(data + h) - g(data - h)) / 2e-6 for h in 1e-6 * np.eye(samples)]
# assert np.allclose(differences, gradient, atol=1e-7)
# ```
#
# </details>

# %%
course.check_answers("02_hankel_matrices", globals())
