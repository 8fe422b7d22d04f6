"""A program that stays built, scaled and bound to the compiled solver, so that a solve costs its iterations alone."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.ps.solution.kkt_point import KktPoint
from attitude_ps.ps.solution.solution import Solution
from attitude_ps.ps.solvers.riccati import bindings
from attitude_ps.ps.solvers.riccati.solver import Riccati
from attitude_ps.ps.solvers.riccati.stages import staged
from attitude_ps.ps.transcription import scaling
from attitude_ps.ps.transcription.program import COST, Index, Iterate


@dataclass(frozen=True)
class Point:
    """The unknowns with their bounds, and the rows' multipliers, all scaled. A change gives a new point."""

    z: Array
    multipliers: Array
    lower: Array
    upper: Array
    sizes: Array
    iterations: int = 0  # of the solve that gave it

    def __getitem__(self, columns: Index) -> Array:
        return self.z[columns] * self.sizes[columns]

    def bounded(self, columns: Index, lower: Array | float, upper: Array | float) -> Point:
        low, high, sizes = self.lower.copy(), self.upper.copy(), self.sizes[columns]
        low[columns], high[columns] = lower / sizes, upper / sizes
        return replace(self, z=np.clip(self.z, low, high), lower=low, upper=high)

    def guessing(self, columns: Index, values: Array | float) -> Point:
        z = self.z.copy()
        z[columns] = values / self.sizes[columns]
        return replace(self, z=z)

    def fixed(self, columns: Index, values: Array | float) -> Point:
        """Only what was fixed when the program was built can be fixed again: first states, clocks and constants."""
        return self.bounded(columns, values, values)


class Resident:
    """The program of a solution with one phase, one degree and free knots, which is the same wherever they lie."""

    def __init__(self, solution: Solution) -> None:
        self.transcription = transcription = solution._point.transcription
        (self.layout,), found, sizes = transcription.layouts, solution._point.iterate, solution._point.sizes
        row_sizes = scaling.row_sizes(transcription, found.z, sizes)
        self.program = program = transcription.program.scaled(sizes, row_sizes)
        self._cost_size, self._per_multiplier = row_sizes[COST], row_sizes[COST] / row_sizes[:COST]
        point = Point(found.z / sizes, found.multipliers / self._per_multiplier, program.lower, program.upper, sizes)
        self.first = point.bounded(self.layout.lengths, 0.0, np.inf)
        runtime, self.iterations = bindings.runtime(), 0
        self.staged = staged(program, runtime) if runtime else None

    def column(self, parameter: object) -> int:
        names = [known.name for known in self.transcription.problem._parameters]
        return int(self.transcription.parameters[names.index(str(parameter))])

    def solve(self, point: Point, solver: Riccati, deadline: float, warm: bool = True) -> Point | None:
        """`warm` uses the point's multipliers. None if the solver fails or `time.monotonic` passes the deadline."""
        program = self.program
        program.lower, program.upper, duals = point.lower, point.upper, point.multipliers if warm else None
        if self.staged and bindings.runtime():
            found = solver._solve(self.staged, program, point.z, duals, True, deadline)
        else:
            found = solver.run(program, point.z, duals, True, deadline - time.monotonic())
        self.iterations += found.iterations
        if found.failure:
            return None
        return replace(point, z=found.z, multipliers=found.multipliers, iterations=found.iterations)

    def reader(self, point: Point) -> Callable[[], Solution]:
        found = Iterate(point.z * point.sizes, point.multipliers * self._per_multiplier, point.iterations)
        transcription = copy.copy(self.transcription)
        transcription.program = program = copy.copy(transcription.program)
        program.lower, program.upper = point.lower * point.sizes, point.upper * point.sizes
        return lambda: Solution(KktPoint(transcription, found, point.sizes, self._cost_size))

    def knots(self, point: Point) -> Array:
        """From the start of the phase."""
        return np.concatenate([[0.0], np.cumsum(point[self.layout.lengths])])

    def tail(self, point: Point, elapsed: float, restart_clock: bool = False) -> Point:
        """What is left of a point after this long. The segments that have passed go to split the longest."""
        layout, old = self.layout, self.knots(point)
        knots = knots_after(old, elapsed, len(old))
        source = np.searchsorted(old, (knots[:-1] + knots[1:]) / 2).clip(1, len(old) - 1) - 1
        z, multipliers = point.z.copy(), point.multipliers.copy()
        for segment, k, begin, end in zip(layout.segments, source, knots, knots[1:], strict=False):
            was, grid = layout.segments[k], segment.scheme.grid
            low, high = np.clip((np.array([begin, end]) - old[k]) / max(old[k + 1] - old[k], 1e-300), 0, 1)
            shares = low + (high - low) * (grid.nodes + 1) / 2
            inside = grid.interpolation(2 * shares - 1)
            shapes = {None: inside, "linear": np.array([[1 - low, low], [1 - high, high]]), "constant": np.eye(1)}
            z[segment.states[1:]] = inside @ point.z[was.states[1:]]
            for hold, columns in segment.controls.items():
                z[columns] = shapes[hold] @ point.z[was.controls[hold]]
            multipliers[segment.defects] = inside @ point.multipliers[was.defects]
            multipliers[segment.paths] = (high - low) * point.multipliers[was.paths]
        multipliers[layout.clock_rows] = point.multipliers[layout.clock_rows][source]
        z[layout.first] = z[layout.segments[0].states[1]]
        z[layout.lengths] = np.diff(knots) / point.sizes[layout.lengths]
        z[layout.times] = point.z[layout.times[0]] + (knots - elapsed * restart_clock) / point.sizes[layout.times]
        starting, lower, upper = np.r_[layout.first, layout.times[0]], point.lower.copy(), point.upper.copy()
        lower[starting] = upper[starting] = z[starting]
        upper[layout.lengths] = np.inf
        return replace(point, z=z, multipliers=multipliers, lower=lower, upper=upper)


def knots_after(knots: Array, elapsed: float, least: int) -> Array:
    """`elapsed` and the knots after it. The longest segments are halved until there are at least so many knots."""
    kept = np.r_[elapsed, knots[knots > elapsed + 1e-6 * (knots[-1] - elapsed)]]
    while len(kept) < least:
        longest = np.diff(kept).argmax()
        kept = np.insert(kept, longest + 1, kept[longest : longest + 2].mean())
    return kept
