"""Which instances the paper's experiment consists of."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import yaml

from multislra import checks
from multislra.experiments.problems import Problem, paper_problem
from multislra.methods.settings import Settings


@dataclass(frozen=True)
class Plan:
    """The ``experiment`` section of a parameter file.

    ``fixed`` and ``fresh`` map orders (n_1, n_2, n_c) to a number of instances: of one system
    under new noise, as in the paper, and of a new system each time.
    """

    seed: int = 0
    samples: int = 50
    noise: float = 0.1
    fixed: dict[str, int] = field(default_factory=lambda: {"2-2-2": 100, "2-6-4": 30})
    fresh: dict[str, int] = field(default_factory=lambda: {"2-2-2": 50, "2-6-4": 15})
    settings: dict[str, Any] = field(default_factory=dict)

    def instances(self, most: int | None = None) -> Iterator[dict[str, Any]]:
        """Arguments of `draw` for each instance, or for the first ``most`` of each kind."""
        common = {"seed": self.seed, "samples": self.samples, "noise": self.noise}
        for system, counts in (("fixed", self.fixed), ("fresh", self.fresh)):
            for orders, count in counts.items():
                for instance in range(checks.integer(count, f"{system}: {orders}", 0))[:most]:
                    yield {"system": system, "orders": orders, "instance": instance, **common}


def draw(system: str, orders: str, instance: int, seed: int, samples: int, noise: float) -> Problem:
    """One instance, which depends on its own labels and on nothing else."""
    counts = [int(order) for order in orders.split("-")]
    family = [checks.integer(seed, "seed", 0), *counts, int(system == "fresh")]
    kept = family if system == "fixed" else None
    return paper_problem(
        counts, samples=samples, noise=noise, seed=[*family, instance + 1], system_seed=kept
    )


def read_plan(path: str | Path) -> Plan:
    """Read and try out a plan, so that a mistake shows before any instance is solved."""
    try:
        section = yaml.safe_load(Path(path).read_text(encoding="utf-8"))["experiment"]
        plan = Plan(**section)
        Settings(**plan.settings)
        first = [draw(**labels) for labels in plan.instances(1)]
    except (yaml.YAMLError, AttributeError, KeyError, TypeError, ValueError) as error:
        names = ", ".join(item.name for item in fields(Plan))
        raise ValueError(
            f"{path} needs a section 'experiment' with any of {names}: {error}"
        ) from None
    if not first:
        raise ValueError(f"{path} asks for no instances")
    return plan
