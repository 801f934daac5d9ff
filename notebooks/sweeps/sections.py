"""What the sweeps share: a section of params.yaml goes in, and a table in results/ comes out."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from multislra.experiments.params import read_section
from multislra.experiments.runner import Row, run_sweep


def section(name: str) -> dict[str, Any]:
    """One section of params.yaml."""
    return read_section("params.yaml", name)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Turn a bad parameter or a failed sweep into an exit with one line that says why."""
    try:
        yield
    except (OSError, ValueError) as error:
        sys.exit(f"{name}: {error}")


def run_stage(
    name: str, function: Callable[..., list[Row]], tasks: Iterable[Row], **options: Any
) -> None:
    """Write results/NAME.csv by `run_sweep`, or exit with one line that says why not."""
    with stage(name):
        run_sweep(function, list(tasks), f"results/{name}.csv", **options)


def run_section(name: str, function: Callable[..., list[Row]]) -> None:
    """Call ``function`` with each instance's orders and number, and the section's other values."""
    params = section(name)
    counts = params.pop("instances")
    tasks = [
        {"orders": orders, "instance": instance, **params}
        for orders, count in counts.items()
        for instance in range(count)
    ]
    run_stage(name, function, tasks)
