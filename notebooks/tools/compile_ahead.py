"""Compile the solvers into the user's cache, so that no notebook's first cell stalls.

Usage: python notebooks/tools/compile_ahead.py
"""

import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import multislra
from multislra.experiments.paper import compile_direct, compile_methods


def direct_solver() -> None:
    """The direct solver, with the choice of ranks and noise, and the modes and their errors."""
    compile_direct()
    fit = multislra.fit(multislra.paper_problem().y)
    str(fit), fit.predict(np.arange(60))


def complex_solver() -> None:
    """The same code again, in complex arithmetic. A running sum makes the noise correlated."""
    real, imaginary = multislra.paper_problem(noise=3.0).y
    multislra.fit(real + 1j * imaginary, 2)
    str(multislra.fit(np.cumsum(real + 1j * imaginary)))


def paper_methods() -> None:
    """The paper's methods, and the parts that the course calls by themselves."""
    compile_methods()
    y = multislra.paper_problem().y
    multislra.pseudo_project(y[0], 4, multislra.pseudo_project(y[0], 4).signals)
    multislra.kernel_cost(y[0], [1.0, -1.0])
    squares = multislra.LeastSquares(y)
    loss = multislra.Loss(squares.value, squares.gradient)
    # Long enough that the history must grow, which is compiled code too.
    long = multislra.Settings(max_iterations=300, objective_tolerance=0)
    multislra.vnpg_major(
        loss, 0 * y, 4, 6, variant=1, penalty=1e-5, tolerance=1e-300, settings=long
    )


if __name__ == "__main__":
    os.environ["MULTISLRA_QUIET"] = "1"
    print("Compiling the solvers.")
    with ProcessPoolExecutor(2) as pool:  # the jobs share little code
        for job in [pool.submit(work) for work in (paper_methods, direct_solver, complex_solver)]:
            job.result()
