"""The paper's four methods by name, on a weighted least-squares problem."""

from multislra.compiling import Array
from multislra.methods.alternating import alternating_projections
from multislra.methods.hybrid import hybrid_penalty
from multislra.methods.losses import LeastSquares
from multislra.methods.settings import Settings
from multislra.methods.solution import Solution
from multislra.sets.projection import KernelStart, singular_kernel

PAPER_METHODS = ("hb1", "hb2", "hb3", "ap")


def solve_by_paper(
    method: str,
    y: Array,
    weights: Array,
    start: Array,
    ranks: tuple[int, ...],
    joint_rank: int | None,
    settings: Settings | None,
    kernel_start: KernelStart = singular_kernel,
) -> Solution:
    """Run one of `PAPER_METHODS`. As published, ``"ap"`` sees neither the loss nor its weights."""
    if start.shape != y.shape:
        raise ValueError(f"start has shape {start.shape}, and y {y.shape}; they must agree")
    if method == "ap":
        return alternating_projections(
            start, ranks, joint_rank, settings=settings, kernel_start=kernel_start
        )
    loss, variant = LeastSquares(y, weights), int(method.removeprefix("hb"))
    return hybrid_penalty(
        loss,
        start,
        ranks,
        joint_rank,
        variant=variant,
        settings=settings,
        kernel_start=kernel_start,
    )
