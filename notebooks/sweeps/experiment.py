"""The paper's experiment: the table of `multislra experiment`, without the command line.

Usage, from the repository's root: python notebooks/sweeps/experiment.py
"""

from sections import run_stage, stage

from multislra.experiments.paper import compile_direct, compile_methods, solve_instance
from multislra.experiments.plan import read_plan

if __name__ == "__main__":
    with stage("experiment"):
        tasks = read_plan("params.yaml").tasks()
    run_stage("experiment", solve_instance, tasks, prepare=(compile_methods, compile_direct))
