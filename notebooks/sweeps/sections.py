"""A sweep over the ``instances`` of one section of params.yaml."""

from collections.abc import Callable
from pathlib import Path

import yaml

from multislra.experiments.runner import Row, run_sweep


def run_section(name: str, function: Callable[..., list[Row]]) -> None:
    """Call ``function`` with each instance's orders and number, and the section's other values."""
    params = yaml.safe_load(Path("params.yaml").read_text())[name]
    counts = params.pop("instances")
    tasks = [
        {"orders": orders, "instance": instance, **params}
        for orders, count in counts.items()
        for instance in range(count)
    ]
    run_sweep(function, tasks, f"results/{name}.csv")
