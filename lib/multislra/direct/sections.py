"""Local coordinates for a pool: filter sections of order one or two, and the basis they span.

Sections are formed anew at every iterate, so two real poles can meet and leave the axis as a
pair, and a pole can cross the unit circle or pass through infinity.
"""

from typing import Any

import numpy as np

from multislra.compiling import Array, compiled
from multislra.direct.pool import Pool, clusters, width
from multislra.operators.filters import run_filter

Sections = Any  # an array of SECTION records
SECTION = np.dtype(
    [
        ("mean", "f8"),  # the roots are mean ± sqrt(square): the poles, or if backward 1 / poles
        ("square", "f8"),
        ("mean_scale", "f8"),  # the changes in those two that move a root by about one width
        ("square_scale", "f8"),
        ("order", "i8"),
        ("freedom", "i8"),  # how many parameters may move
        ("offset", "i8"),  # the place of the first of them in a step
        ("entry", "i8"),
        ("cluster", "i8"),
        ("backward", "?"),  # growing poles run backwards in time, so that nothing overflows
    ],
    align=True,
)


@compiled
def form_sections(pool: Pool, samples: int, undamped: bool, pair_real: bool) -> Sections:
    """Sections for a pool, fixed ones first; optionally one for two close real poles together."""
    poles, count = pool.poles, pool.poles.size
    labels, partner = clusters(poles, samples), np.full(count, -1)
    while pair_real and not undamped:
        nearest, first, second = np.inf, -1, -1
        for k in range(count):
            for j in range(k):
                alike = labels[j] == labels[k] and not (pool.fixed[j] or pool.fixed[k])
                if (
                    alike
                    and poles[j].imag == poles[k].imag == 0
                    and max(partner[j], partner[k]) < 0
                ):
                    for i in range(pool.members.shape[1]):
                        alike &= pool.members[j, i] == pool.members[k, i]
                    if alike and abs(poles[j] - poles[k]) < nearest:
                        nearest, first, second = abs(poles[j] - poles[k]), j, k
        if first < 0:
            break
        partner[first], partner[second] = second, first

    sections, made, offset = np.zeros(count, SECTION), 0, 0
    for turn in range(2 * count):
        k = turn % count
        if pool.fixed[k] != (turn < count) or 0 <= partner[k] < k:
            continue
        largest, smallest = 0.0, np.inf
        for j in range(count):
            if labels[j] == labels[k]:
                largest, smallest = max(largest, abs(poles[j])), min(smallest, abs(poles[j]))
        section = sections[made]
        section.backward = largest * smallest > 1.0
        root, other = poles[k], poles[partner[k]] if partner[k] >= 0 else poles[k].conjugate()
        if section.backward:
            root, other = 1.0 / root, 1.0 / other
        section.mean, section.square = (root + other).real / 2, ((root - other) ** 2).real / 4
        section.mean_scale = min(width(root, samples), width(other, samples))
        section.square_scale = section.mean_scale * (abs(root - other) + section.mean_scale)
        section.order = 2 if poles[k].imag > 0 or partner[k] >= 0 else 1
        section.freedom = 0 if pool.fixed[k] else section.order - undamped
        section.offset, section.entry, section.cluster = offset, k, labels[k]
        made, offset = made + 1, offset + section.freedom
    return sections[:made]


@compiled
def moved_pool(pool: Pool, sections: Sections, step: Array) -> Pool:
    """The pool after a step in the sections' scaled parameters."""
    poles, origins, count = (
        np.empty(2 * len(sections), np.complex128),
        np.empty(2 * len(sections), np.int64),
        0,
    )
    for section in sections:
        pole, other = pool.poles[section.entry], 0j
        two_real = False
        if section.freedom:
            mean = section.mean + section.mean_scale * step[section.offset]
            if section.order == 1:
                pole = complex(mean, 0.0)
            elif section.freedom == 1:
                angle = np.arctan2(pole.imag, pole.real) + section.mean_scale * step[section.offset]
                pole = complex(np.cos(angle), max(abs(np.sin(angle)), 1e-100))
            else:
                square = section.square + section.square_scale * step[section.offset + 1]
                half, two_real = np.sqrt(abs(square)), square >= 0.0
                pole = complex(mean + half, 0.0) if two_real else complex(mean, half)
                other = complex(mean - half, 0.0)
        for root in (pole, other):
            inverted = section.backward and section.freedom > 0
            poles[count] = root / max(abs(root) ** 2, 1e-200) if inverted else root
            if inverted and abs(root) < 1e-100:
                poles[count] = 1e100  # as good as infinite
            origins[count] = section.entry
            count += 1
            if not two_real:
                break
    members, fixed = np.empty((count, pool.members.shape[1]), np.bool_), np.empty(count, np.bool_)
    for k in range(count):
        fixed[k] = pool.fixed[origins[k]]
        for i in range(members.shape[1]):
            members[k, i] = pool.members[origins[k], i]
    return Pool(poles[:count], members, fixed)


@compiled
def channel_sections(pool: Pool, sections: Sections, channel: int) -> Sections:
    """The sections that one channel uses."""
    own, count = np.empty(len(sections), SECTION), 0
    for j in range(len(sections)):
        if pool.members[sections[j].entry, channel]:
            own[count] = sections[j]
            count += 1
    return own[:count]


@compiled
def fill_basis(sections: Sections, cascade_free: bool, out: Array) -> int:
    """Write a basis of the signals with these poles into rows of ``out``, and count them.

    Within a cluster each section filters the output of the one before. That gives divided
    differences of zᵗ, which stay independent when poles coincide. Without ``cascade_free`` only
    fixed sections do so, and the rows of any other can be deleted to remove just its poles.
    The last row of ``out`` must be zero, and the row after the basis is used as scratch.
    """
    row, last_rows = 0, np.empty(len(sections), np.int64)
    for j in range(len(sections)):
        section, source = sections[j], -1
        if cascade_free or not section.freedom:
            for earlier in range(j):
                if sections[earlier].cluster == section.cluster:
                    source = last_rows[earlier]
        gain = section.square_scale if section.order == 2 else section.mean_scale
        start = 1.0 if source < 0 else 0.0
        run_filter(
            section.mean,
            section.square,
            section.backward,
            start,
            gain,
            out[source],
            out[row],
            out[row + 1],
        )
        row += section.order
        last_rows[j] = row - 1
    return row
