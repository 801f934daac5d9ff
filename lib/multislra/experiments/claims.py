"""The paper's claims about its experiment, each as a count and a verdict."""

import pandas as pd

from multislra.experiments.paper import HYBRIDS

# The paper puts no number on three of its claims. These are the readings tested here.
COMPARABLE = 1.01  # the highest of the three costs over the lowest
CUT = 100.0  # the factor by which post-processing must lower the violation


def by_method(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """One kind of instance as a table with a row per instance and a column per method."""
    return rows.dropna(subset="method").pivot(index="instance", columns="method", values=column)


def claims(table: pd.DataFrame) -> pd.DataFrame:
    """A row per claim and kind of instance. An instance that failed supports no claim."""
    found = []
    for (system, orders), rows in table.groupby(["system", "orders"], sort=False):
        instances, hybrids = rows["instance"].nunique(), list(HYBRIDS)
        if rows["method"].isna().all():
            continue
        cost, seconds = by_method(rows, "cost"), by_method(rows, "seconds")[hybrids]
        worst, best = cost[hybrids].max(axis=1), cost[hybrids].min(axis=1)
        runs = rows[rows["method"].isin(hybrids)]
        cut = runs["violation_after"] * CUT <= runs["violation_before"]
        published = rows[rows["method"] != "weighted-ap"]
        calls, deficient = published["calls"].sum(), published["rank_deficient"].sum()
        for claim, count, total, needed in [
            ("hybrids always beat AP", (worst < cost["ap"]).sum(), instances, 1.0),
            ("the three are comparable", (worst <= COMPARABLE * best).sum(), instances, 0.9),
            ("post-processing cuts violation", cut.sum(), 3 * instances, 0.9),
            ("HB_2 is fastest", (seconds.idxmin(axis=1) == "hb2").sum(), instances, 0.5),
            ("projections have full rank", calls - deficient, calls, 0.999),
            (
                "hybrids always beat weighted AP",
                (worst < cost["weighted-ap"]).sum(),
                instances,
                1.0,
            ),
        ]:
            holds = count == total or count > needed * total
            found.append(
                {
                    "system": system,
                    "orders": orders,
                    "claim": claim,
                    "count": int(count),
                    "of": int(total),
                    "needs": "all" if needed == 1 else f"over {100 * needed:g}%",
                    "verdict": "holds" if holds else "fails",
                }
            )
    return pd.DataFrame(found)
