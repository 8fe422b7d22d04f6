"""The compiled back end as a solver of the nonlinear program."""

from __future__ import annotations

import ctypes
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from attitude_ps.arrays import Array, address_of
from attitude_ps.ps.solvers.interrupts import deferred_interrupt, out_of_turn
from attitude_ps.ps.solvers.ipopt import Ipopt
from attitude_ps.ps.solvers.riccati import bindings
from attitude_ps.ps.solvers.riccati.stages import Staged, staged
from attitude_ps.ps.transcription.program import Iterate, Program

_FAILURES = (
    None,
    "the limit on iterations was reached",
    "the time budget ran out",
    "no feasible point was found",
    "the Newton step could not be computed",
)


@dataclass(frozen=True)
class Riccati(Ipopt):
    """An interior-point solver that works segment by segment, in compiled code.

    Ipopt takes over, with the same settings, where its library is missing or the program has no stage structure, and
    with `rescue` also where this solver fails. After `settle_after` iterations it stops improving the cost, and
    returns the first point that meets the constraints. It stops sooner if the scaled cost stays within `level`.
    """

    rescue: bool = True
    settle_after: int | None = None
    level: float = 0.0

    def run(self, program: Program, z: Array, multipliers: Array | None, near: bool, seconds: float) -> Iterate:
        deadline, spent, runtime = time.monotonic() + seconds, 0, bindings.runtime()
        why = "the program has no stage structure" if runtime else "its compiled library cannot be had"
        if runtime and (stages := staged(program, runtime)):
            found = self._solve(stages, program, z, multipliers, near, deadline)
            if not (found.failure and self.rescue) or time.monotonic() > deadline:
                return found
            spent, why = found.iterations, f"{found.failure} after {found.iterations} iterations"
        found = super().run(program, z, multipliers, near, deadline - time.monotonic())
        return replace(found, iterations=found.iterations + spent, handover=why)

    def _settings(self, warm: bool, near: bool) -> Any:
        barrier, push = (1e-6, 1e-6) if warm else (1e-5, 1e-4) if near else (0.1, 0.01)
        barrier, push = float(self.options.get("mu_init", barrier)), float(self.options.get("bound_push", push))
        feasibility = float(self.options.get("constr_viol_tol", self.tolerance))
        straying = float(self.options.get("theta_max_fact", 1e4))
        limits = self.max_iterations, self.settle_after or self.max_iterations + 1
        return bindings.Settings(self.tolerance, feasibility, barrier, push, straying, self.level, warm, *limits)

    def _solve(
        self, stages: Staged, program: Program, z: Array, multipliers: Array | None, near: bool, deadline: float
    ) -> Iterate:
        lower, upper = stages.bounds(program)
        z, duals = np.array(z, float), stages.multipliers(program, z, multipliers)
        struct, iterations = ctypes.byref(stages.struct), ctypes.c_int()
        with deferred_interrupt() as interrupted, out_of_turn():
            settings = self._settings(multipliers is not None, near)
            settings.stop = bindings.Stop(lambda: interrupted() or time.monotonic() > deadline)
            arrays = map(address_of, (lower, upper, z, duals))
            status = stages.runtime.ps_solve(
                struct, ctypes.byref(settings), *arrays, ctypes.byref(iterations), address_of(stages.workspace)
            )
        return Iterate(z, duals[: len(program.row_lower)], iterations.value, _FAILURES[status])
