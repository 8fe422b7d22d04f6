"""Ipopt as the solver of the nonlinear program."""

from __future__ import annotations

import contextlib
import importlib
import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import numpy as np
from threadpoolctl import ThreadpoolController

from attitude_ps.arrays import Array
from attitude_ps.ps.solvers import casadi_ipopt
from attitude_ps.ps.solvers.interrupts import deferred_interrupt
from attitude_ps.ps.transcription.program import Iterate, Program

_FAILURES = {
    2: "the constraints seem to contradict each other",
    4: "the iterates diverged, so the cost may have no lower bound",
    -1: "the limit on iterations was reached",
    -2: "no feasible point was found",
    -4: "the time budget ran out",
    -5: "the time budget ran out",
    -10: "there are more equations than unknowns",
    -13: "a function or a derivative was not a finite number",
}


@dataclass(frozen=True)
class Ipopt:
    """Settings for Ipopt. `options` go to it as they are, and override the others.

    `through` names the binding: cyipopt where it loads, or else the Ipopt inside CasADi.
    """

    tolerance: float = 1e-9
    max_iterations: int = 1000
    through: Literal["cyipopt", "casadi"] | None = None
    options: Mapping[str, float | str] = field(default_factory=dict)

    def run(self, program: Program, z: Array, multipliers: Array | None, near: bool, seconds: float) -> Iterate:
        """Solve from z. `near` says that z is close to a solution."""
        options = self._options(near, multipliers is not None, seconds)
        through = "casadi" if self.through == "casadi" or cyipopt_fault() else "cyipopt"
        bounds = None if multipliers is None else -program.gradient(z, np.r_[multipliers, 1.0])
        solver = _through_cyipopt if through == "cyipopt" else casadi_ipopt.run
        with deferred_interrupt() as interrupted, one_blas_thread(through):
            z, found, iterations, status = solver(program, z, multipliers, bounds, options, interrupted)
        failure = None if status in (0, 1) else _FAILURES.get(status, f"Ipopt made no progress (status {status})")
        return Iterate(z, found, iterations, failure)

    def _options(self, near: bool, duals: bool, seconds: float) -> dict[str, Any]:
        options: dict[str, Any] = {
            "print_level": 0,
            "sb": "yes",
            "option_file_name": "",  # a stray ipopt.opt in the folder must not change the answer
            "tol": self.tolerance,
            "acceptable_tol": 100 * self.tolerance,
            "acceptable_iter": 8,
            "max_iter": self.max_iterations,
            "max_wall_time": min(max(seconds, 1e-3), 1e9),
            "bound_relax_factor": 0.0,
            "nlp_scaling_method": "none",
            "mumps_permuting_scaling": 0,
            "mumps_scaling": 0,
            "mumps_pivot_order": 6,  # QAMD copes with the dense column of a free final time
            "mumps_mem_percent": 100,
            "check_derivatives_for_naninf": "yes",
        }
        pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
        if near:
            options |= dict.fromkeys(pushes, 1e-4) | {"mu_init": 1e-5, "bound_mult_init_method": "mu-based"}
        if duals:
            options |= {f"warm_start_{push}": 1e-7 for push in (*pushes, "mult_bound_push")}
            options |= {"warm_start_init_point": "yes", "mu_init": 1e-7}
        return options | dict(self.options)


@cache
def cyipopt_fault() -> str | None:
    try:
        importlib.import_module("cyipopt")
    except Exception as error:  # a build for another NumPy raises ValueError, and a missing library OSError
        return f"cyipopt did not load ({error})"
    logging.getLogger("cyipopt").setLevel(logging.WARNING)  # it logs every callback
    return None


def one_blas_thread(through: str = "") -> contextlib.AbstractContextManager[Any]:
    """Several threads only slow down matrices as small as these."""
    if all(os.environ.get(f"{name}_NUM_THREADS") == "1" for name in ("OMP", "OPENBLAS")):  # as in a worker process
        return contextlib.nullcontext()
    return _threads(through).limit(limits=1)


@cache
def _threads(through: str) -> ThreadpoolController:
    """The thread pools that were loaded when this binding was first used."""
    return ThreadpoolController()


class _Callbacks:
    """The program as cyipopt wants it. Ipopt asks for the cost and the constraints in separate calls."""

    def __init__(self, program: Program, interrupted: Callable[[], bool]) -> None:
        self.program, self.interrupted, self.iterations = program, interrupted, 0
        self.of_cost = program.jacobian.rows == len(program.row_lower)
        self.rows, self.slopes = _remembering(program.rows), _remembering(program.jacobian_values)

    def objective(self, z: Array) -> float:
        return self.rows(z)[-1]

    def constraints(self, z: Array) -> Array:
        return self.rows(z)[:-1]

    def gradient(self, z: Array) -> Array:
        return np.bincount(self.program.jacobian.columns[self.of_cost], self.slopes(z)[self.of_cost], len(z))

    def jacobian(self, z: Array) -> Array:
        return self.slopes(z)[~self.of_cost]

    def jacobianstructure(self) -> tuple[Any, Any]:
        return self.program.jacobian.rows[~self.of_cost], self.program.jacobian.columns[~self.of_cost]

    def hessian(self, z: Array, multipliers: Array, cost_weight: float) -> Array:
        return self.program.hessian_values(z, np.append(multipliers, cost_weight))

    def hessianstructure(self) -> tuple[Any, Any]:
        return self.program.hessian.columns, self.program.hessian.rows

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        return not self.interrupted()


def _remembering(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    last: list[Array] = []

    def remembered(z: Array) -> Array:
        if not last or not np.array_equal(z, last[0]):
            last[:] = z.copy(), function(z)
        return last[1]

    return remembered


def _through_cyipopt(
    program: Program,
    z: Array,
    multipliers: Array | None,
    bound_multipliers: Array | None,
    options: dict[str, Any],
    interrupted: Callable[[], bool],
) -> tuple[Array, Array, int, int]:
    import cyipopt

    callbacks = _Callbacks(program, interrupted)
    sides = program.lower, program.upper, program.row_lower, program.row_upper
    solver = cyipopt.Problem(len(z), len(program.row_lower), callbacks, *sides)
    for name, value in options.items():
        solver.add_option(name, value)
    if bound_multipliers is None:
        z, result = solver.solve(z)
    else:
        z, result = solver.solve(z, multipliers, np.maximum(-bound_multipliers, 0), np.maximum(bound_multipliers, 0))
    solver.close()
    return z, result["mult_g"], callbacks.iterations, result["status"]
