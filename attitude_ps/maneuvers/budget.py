"""Runs the solves of one plan within its budget, and reports progress."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Literal

from attitude_ps import ps
from attitude_ps.arrays import Expression
from attitude_ps.errors import PlanningError
from attitude_ps.maneuvers.posing import COST_SCALE, Slew
from attitude_ps.ps.native.libraries import why_missing
from attitude_ps.ps.solvers.ipopt import cyipopt_fault
from attitude_ps.ps.solvers.riccati.bindings import runtime
from attitude_ps.scenario.settings import Search

Progress = Callable[[str], None]
Accuracy = Literal["rough", "fresh", "interim", "close", "final", "patient"]
LEVEL = 1e-5 / COST_SCALE  # knots slide on for tens of iterations to gain less than this


def _solver(
    tolerance: float, feasibility: float, barrier: float, push: float, settle_after: int, most: int
) -> ps.Riccati:
    options = {"constr_viol_tol": feasibility, "mu_init": barrier, "bound_push": push}
    return ps.Riccati(tolerance, most, options=options, rescue=False, settle_after=settle_after, level=LEVEL)


_SOLVERS = {
    "rough": _solver(1e-4, 1e-4, barrier=0.1, push=1e-2, settle_after=150, most=200),
    "fresh": _solver(1e-4, 1e-4, barrier=1e-2, push=1e-2, settle_after=150, most=300),
    # On a mesh that is about to be split, where the last digits would be wasted.
    "interim": _solver(1e-3, 1e-3, barrier=1e-3, push=1e-2, settle_after=150, most=300),
    "close": _solver(1e-4, 1e-4, barrier=1e-4, push=1e-3, settle_after=80, most=200),
    "final": _solver(1e-6, 1e-9, barrier=1e-6, push=1e-4, settle_after=40, most=120),
    # When the others have failed: further from the bounds, and for longer.
    "patient": _solver(1e-6, 1e-9, barrier=1e-3, push=1e-3, settle_after=200, most=300),
}

RICCATI = "Riccati"
log = logging.getLogger("attitude_ps")


def solver_name(settings: Search) -> str:
    if settings.backend != "ipopt" and runtime():
        return RICCATI
    return f"Ipopt through {'CasADi' if cyipopt_fault() else 'cyipopt'}"


def slow_path_notices(settings: Search) -> list[str]:
    """Why another solver was used than the one that was asked for, and how to get that one."""
    if settings.backend == "ipopt":
        fault = cyipopt_fault()
        return [f"CasADi's Ipopt was used, because {fault}. Install cyipopt to use that."] if fault else []
    return (
        [] if runtime() else [f"Planning went through Ipopt, which is 5 to 50 times slower, because {why_missing()}."]
    )


class Budget:
    def __init__(self, settings: Search, progress: Progress | None) -> None:
        self.settings, self.progress = settings, progress
        self.deadline = time.monotonic() + settings.time_budget_s
        self.obstacle = ""  # the latest reason why a candidate was dropped
        self.compiled = solver_name(settings) == RICCATI  # or else Ipopt solves everything, and free knots are dear
        self.rescues = 0  # how many more failed solves Ipopt may take over; each costs tens of the others

    def say(self, stage: str) -> None:
        log.debug(stage)
        if self.progress:
            self.progress(stage)

    def check(self) -> None:
        """Raises once the time is up."""
        self._left_s()

    def solve(
        self,
        slew: Slew,
        guess: ps.Guess | ps.Solution,
        mesh: ps.Mesh,
        accuracy: Accuracy,
        values: Mapping[Expression, float] | None = None,
    ) -> ps.Solution | None:
        """A solution, or None if the solver finds none."""
        solver: ps.Ipopt = _SOLVERS[accuracy]
        if not self.compiled:
            solver = ps.Ipopt(solver.tolerance, solver.max_iterations, options=solver.options)
        most = self.settings.max_iterations or solver.max_iterations
        found = self._run(slew, guess, mesh, values, replace(solver, max_iterations=most))
        if found is None and self.rescues > 0 and accuracy == "patient":
            self.rescues -= 1
            found = self._run(slew, guess, mesh, values, ps.Ipopt(1e-7, min(most, 150), options=solver.options))
        return found

    def _run(
        self,
        slew: Slew,
        guess: ps.Guess | ps.Solution,
        mesh: ps.Mesh,
        values: Mapping[Expression, float] | None,
        solver: ps.Ipopt,
    ) -> ps.Solution | None:
        cpu = time.thread_time()
        try:
            found = ps.solve(
                slew.problem,
                guess=guess,
                mesh=mesh,
                refine=False,
                values=values,
                solver=solver,
                time_budget_s=self._left_s(),
            )
        except ps.SolveError as error:
            self._left_s()
            self.obstacle = str(error).split(".")[0].removeprefix("No solution: ")
            log.debug("  %s on %s, in %.2f s", self.obstacle, mesh, time.thread_time() - cpu)
            return None
        cost, seconds = found.cost * slew.objective_size, time.thread_time() - cpu
        log.debug("  %.7g on %s, in %d iterations and %.2f s", cost, mesh, found.iterations, seconds)
        return found

    def _left_s(self) -> float:
        """The clock can only end the planning, never steer it, so the same input gives the same plan."""
        if (left_s := self.deadline - time.monotonic()) > 0:
            return left_s
        raise PlanningError(
            f"No plan was verified within the time budget of {self.settings.time_budget_s:g} s. "
            "Raise solver.time_budget_s, or lower solver.starts."
        )
