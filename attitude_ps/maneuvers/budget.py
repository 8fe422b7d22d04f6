"""Runs the solves of one plan within its budget, and reports progress."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Mapping
from typing import Literal

from attitude_ps import ps
from attitude_ps.arrays import Expression
from attitude_ps.errors import PlanningError
from attitude_ps.maneuvers.posing import Slew
from attitude_ps.spacecraft.settings import Search

Progress = Callable[[str], None]
Accuracy = Literal["rough", "close", "final"]

_TOLERANCES = {"rough": 1e-4, "close": 1e-6, "final": 1e-8}
ROUGH_ITERATIONS = 200

log = logging.getLogger("attitude_ps")


class Budget:
    def __init__(self, settings: Search, progress: Progress | None) -> None:
        self.settings, self.progress = settings, progress
        self.deadline = time.monotonic() + settings.time_budget_s
        self.obstacle = ""  # the latest reason why a candidate was dropped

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
        started = time.monotonic()
        if started > self.deadline:
            raise PlanningError(
                f"No plan was verified within the time budget of {self.settings.time_budget_s:g} s. "
                "Raise solver.time_budget_s, or lower solver.starts."
            )
        most = min(self.settings.max_iterations, ROUGH_ITERATIONS if accuracy == "rough" else 10**6)
        solver = ps.Ipopt(_TOLERANCES[accuracy], most, "casadi")
        left = self.deadline - started
        try:
            found = ps.solve(
                slew.problem, guess=guess, mesh=mesh, refine=False, values=values, solver=solver, time_budget_s=left
            )
        except ps.SolveError as error:
            self.obstacle = str(error).split(".")[0].removeprefix("No solution: ")
            log.debug("  %s on %s, in %.2f s", self.obstacle, mesh, time.monotonic() - started)
            return self.solve(slew, guess, mesh, accuracy) if time.monotonic() > self.deadline else None
        cost, seconds = found.cost * slew.objective_size, time.monotonic() - started
        log.debug("  %.7g on %s, in %d iterations and %.2f s", cost, mesh, found.iterations, seconds)
        return found
