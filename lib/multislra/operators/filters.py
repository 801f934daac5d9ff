"""The recursive filter of one real pole or one pair of poles."""

from multislra.compiling import Array, compiled_in_place


@compiled_in_place
def run_filter(
    mean: float,
    square: float,
    backward: bool,
    start: float,
    gain: float,
    source: Array,
    first: Array,
    second: Array,
) -> None:
    """Filter ``gain * source``, after an impulse ``start``, by q(z) = (z - mean)² - square.

    ``first`` receives the output of (z - mean) / q and ``second`` that of 1 / q. The roots are
    mean ± sqrt(square), so they pass smoothly from real through repeated to complex; and unlike
    the coefficients of q, these two numbers still tell roots apart when both are close to 1.
    With ``square = 0``, ``first`` is the output for the single pole ``mean``.
    """
    if backward:
        source, first, second = source[::-1], first[::-1], second[::-1]
    a, b = start, 0.0
    for t in range(source.size):
        drive = gain * source[t]
        first[t], second[t] = a, b
        a, b = mean * a + (square * b + drive), mean * b + a
        if t % 16 == 15 and abs(a) + abs(b) < 1e-100:
            a, b = 0.0, 0.0  # subnormal numbers are slow
