import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import multislra
from multislra.cli import main
from multislra.experiments.claims import claims
from multislra.experiments.plan import Plan, draw, read_plan
from multislra.experiments.runner import run_sweep

SMALL = """
experiment:
  samples: 24
  fixed: {"0-2-2": %d}
  fresh: {"2-2-2": 1}
  settings: {max_iterations: 2000}
"""


def arguments(folder, instances=3):
    folder.mkdir(exist_ok=True)
    (folder / "plan.yaml").write_text(SMALL % instances)
    return ["experiment", "--params", str(folder / "plan.yaml"), "--out", str(folder)]


def results(folder):
    return pd.read_csv(folder / "experiment.csv", dtype=str).drop(columns="seconds")


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    assert main([*arguments(folder), "--workers", "1"]) == 0
    return folder


def test_the_command_writes_the_librarys_own_results_with_verdicts_and_figures(serial):
    table = pd.read_csv(serial / "experiment.csv").set_index(["system", "instance", "method"])
    p = draw("fixed", "0-2-2", 1, 0, 24, 0.1)
    expected = multislra.fit(p.y, p.ranks, p.joint_rank, weights=p.weights, method="ap")
    assert table.loc[("fixed", 1, "ap"), "cost"] == pytest.approx(expected.cost, rel=1e-10)
    assert len(table) == 20 and len(pd.read_csv(serial / "claims.csv")) == 12
    assert len(list(serial.glob("*.png"))) == len(list(serial.glob("*.pdf"))) == 6
    assert not list(serial.glob("*.journal"))


def test_the_worker_count_changes_no_result(serial, tmp_path):
    assert main([*arguments(tmp_path), "--workers", "2", "--table-only"]) == 0
    pd.testing.assert_frame_equal(results(tmp_path), results(serial))


def test_a_dask_cluster_changes_no_result(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        address = cluster.scheduler_address
        assert main([*arguments(tmp_path), "--scheduler", address, "--table-only"]) == 0
        assert cluster.scheduler.n_tasks > 0
    pd.testing.assert_frame_equal(results(tmp_path), results(serial))


def test_a_killed_sweep_resumes_without_redoing_finished_instances(tmp_path):
    command = [*arguments(tmp_path, 25), "--workers", "1", "--table-only"]
    journal = tmp_path / "experiment.journal"
    with subprocess.Popen([sys.executable, "-m", "multislra", *command]) as child:
        while child.poll() is None and not (
            journal.exists() and journal.read_text().count("\n") > 1
        ):
            time.sleep(0.005)
        child.kill()
    assert not (tmp_path / "experiment.csv").exists()
    # Mark what was finished, and leave half a line as a kill can.
    journal.write_text(journal.read_text().replace('"noise": 0.1', '"noise": 7') + '\n["cut sh')
    assert main(command) == 0
    table = pd.read_csv(tmp_path / "experiment.csv")
    assert len(table) == 26 * 5 and (table["noise"][:10] == 7).all()
    assert table["noise"].iloc[-1] == 0.1


def reciprocal(number):
    return [{"value": 1 / number}]


def test_a_failed_instance_is_recorded_and_loses_no_other(tmp_path):
    table = run_sweep(reciprocal, [{"number": n} for n in (2, 0, 4)], tmp_path / "t.csv", workers=1)
    assert table["value"].dropna().tolist() == [0.5, 0.25]
    assert table["error"].tolist() == ["", "ZeroDivisionError: division by zero", ""]


def test_verdicts_follow_the_counts_and_a_failed_instance_supports_none():
    costs = {"ap": (2, 2), "weighted-ap": (2, 1), "hb1": (1, 1), "hb2": (1, 1), "hb3": (1, 1.5)}
    common = {"system": "fixed", "orders": "2-2-2", "calls": 1000, "violation_before": 1e-3}
    rows = [
        {"instance": i, "method": method, "cost": cost[i], "seconds": 1 + (method != "hb2")}
        | {"violation_after": 1e-9, "rank_deficient": 2 * i, **common}
        for method, cost in costs.items()
        for i in (0, 1)
    ]
    found = claims(pd.DataFrame(rows))
    assert found["count"].tolist() == [2, 1, 6, 2, 7992, 1]
    assert found["verdict"].tolist() == ["holds", "fails", "holds", "holds", "fails", "fails"]
    failed = {"system": "fixed", "orders": "2-2-2", "instance": 2}
    assert claims(pd.DataFrame([*rows, failed])).loc[0, ["of", "verdict"]].tolist() == [3, "fails"]


def test_fixed_systems_repeat_and_fresh_ones_do_not():
    for system, same in (("fixed", True), ("fresh", False)):
        first, second = (draw(system, "2-2-2", i, 0, 50, 0.1) for i in (0, 1))
        assert (first.clean == second.clean).all() == same and (first.y != second.y).all()


def test_the_commands_defaults_are_the_pipelines():
    plan = read_plan(Path(__file__).parents[1] / "params.yaml")
    assert replace(plan, settings={}) == Plan()
    assert multislra.Settings(**plan.settings) == multislra.Settings()


@pytest.mark.parametrize(
    "text", ["", "experiment: {sed: 1}", "experiment: {fixed: {3-2-2: 1}}", "experiment: ["]
)
def test_a_bad_plan_is_refused_before_anything_is_written(text, tmp_path, capsys):
    (tmp_path / "plan.yaml").write_text(text)
    out = tmp_path / "out"
    assert main(["experiment", "--params", str(tmp_path / "plan.yaml"), "--out", str(out)]) == 1
    assert "section 'experiment'" in capsys.readouterr().err and not out.exists()
