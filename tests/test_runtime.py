"""What only a separate process can show: imports, Ctrl-C and the compiled cache."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import multislra


def python(code, **environment):
    environment = {**os.environ, **environment}
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True
    )


def test_fitting_loads_no_plotting_or_table_package():
    loaded = python(
        "import sys, multislra; multislra.fit([1, 2, 4, 9], 1).violation; print(*sys.modules)"
    ).stdout.split()
    assert "numba" in loaded
    assert not {"matplotlib", "pandas", "seaborn", "IPython", "joblib"} & set(loaded)


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_ends_a_compiled_solve():
    code = """
import signal, multislra as m
signal.signal(signal.SIGINT, signal.default_int_handler)
y = m.paper_problem(samples=5000).y
m.vnpg_major(m.LeastSquares(y), y, 4, 6, settings=m.Settings(max_iterations=1))
endless = m.Settings(objective_tolerance=0)
try:
    print(flush=True)
    m.vnpg_major(m.LeastSquares(y), y, 4, 6, penalty=1e-7, tolerance=1e-300, settings=endless)
except KeyboardInterrupt:
    print("interrupted")
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            child.kill()


def test_compiling_is_announced_once_and_an_edited_callee_is_never_stale(tmp_path):
    package = shutil.copytree(Path(multislra.__file__).parent, tmp_path / "multislra")
    code = (
        "import numpy; from multislra.operators.windows import gram; "
        "print(gram(numpy.ones((1, 3)), 1)[0, 0])"
    )
    where = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path), "MULTISLRA_QUIET": ""}
    first, second = python(code, **where), python(code, **where)
    assert first.stdout == second.stdout == "3.0\n"
    assert first.stderr.count("compiling") == 1 and not second.stderr
    callee = package / "operators" / "dense.py"
    callee.write_text(callee.read_text().replace("total = 0.0", "total = 10.0"))
    assert python(code, **where).stdout == "13.0\n"
