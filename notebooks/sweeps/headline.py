"""The headline numbers of the paper's experiment, as DVC metrics."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from multislra.atomic import replacing
from multislra.experiments.claims import claims

if __name__ == "__main__":
    table = pd.read_csv("results/experiment.csv")
    metrics: dict[str, Any] = {"failed_instances": int(table["error"].notna().sum())}
    for row in claims(table).to_dict("records"):
        kind = metrics.setdefault(f"{row['system']}_{row['orders']}", {})
        kind[row["claim"].replace(" ", "_")] = round(row["count"] / row["of"], 6)
    for (system, orders), rows in table.groupby(["system", "orders"]):
        medians = rows.groupby("method")[["cost", "seconds"]].median().round(4)
        metrics[f"{system}_{orders}"]["median"] = medians.to_dict()
    with replacing(Path("results/metrics.json")) as scratch:
        scratch.write_text(json.dumps(metrics, indent=2) + "\n")
