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
from attitude_ps.maneuvers.posing import Slew
from attitude_ps.spacecraft.settings import Search

Progress = Callable[[str], None]
Accuracy = Literal["rough", "fresh", "close", "final", "patient"]

_SOLVERS = {
    "rough": ps.Riccati(1e-4, 200, rescue=False, settle_after=150),
    "fresh": ps.Riccati(1e-4, 300, options={"mu_init": 1e-2, "bound_push": 1e-2}, rescue=False, settle_after=150),
    "close": ps.Riccati(1e-5, 200, options={"mu_init": 1e-4, "bound_push": 1e-3}, rescue=False, settle_after=80),
    "final": ps.Riccati(
        1e-5, 120, options={"constr_viol_tol": 1e-9, "mu_init": 1e-6, "bound_push": 1e-5}, rescue=False, settle_after=40
    ),
    # When the others have failed: further from the bounds, and for longer.
    "patient": ps.Riccati(
        1e-6,
        300,
        options={"constr_viol_tol": 1e-9, "mu_init": 1e-3, "bound_push": 1e-3},
        rescue=False,
        settle_after=200,
    ),
}

log = logging.getLogger("attitude_ps")


class Budget:
    def __init__(self, settings: Search, progress: Progress | None) -> None:
        self.settings, self.progress = settings, progress
        self.deadline = time.monotonic() + settings.time_budget_s
        self.obstacle = ""  # the latest reason why a candidate was dropped
        self.rescues = 0  # how many more failed solves Ipopt may take over; each costs tens of the others

    def say(self, stage: str) -> None:
        log.debug(stage)
        if self.progress:
            self.progress(stage)

    def solve(
        self,
        slew: Slew,
        guess: ps.Guess | ps.Solution,
        mesh: ps.Mesh,
        accuracy: Accuracy,
        values: Mapping[Expression, float] | None = None,
    ) -> ps.Solution | None:
        """A solution, or None if the solver finds none."""
        solver = _SOLVERS[accuracy]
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
