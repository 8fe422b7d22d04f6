"""One solve on one mesh."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.ps import scaling
from attitude_ps.ps.angles import unwound
from attitude_ps.ps.guess import Source
from attitude_ps.ps.ipopt import Ipopt
from attitude_ps.ps.mesh import Mesh
from attitude_ps.ps.method import Method
from attitude_ps.ps.problem import Problem
from attitude_ps.ps.program import Iterate, Program
from attitude_ps.ps.regularisation import drop_settled_rows, give_leeway, smoothed, soften_ends, tied_controls
from attitude_ps.ps.solution import Solution
from attitude_ps.ps.transcription import COST, Transcription


@dataclass(frozen=True)
class Start:
    """Where a solve begins. `near` says that it is close to a solution, and `earlier` may lend its multipliers."""

    sources: Sequence[Source | None]
    parameters: Mapping[str, float] = field(default_factory=dict)
    near: bool = False
    earlier: Solution | None = None

    @classmethod
    def at(cls, solution: Solution) -> Start:
        return cls(solution._histories, solution._parameters, True, solution)


@dataclass(frozen=True)
class Tuning:
    """What the spectral algorithm adds to a plain solve."""

    sizes: Sequence[Mapping[str, float]] | None = None
    cost_gain: float = 1.0  # the cost's size as the solver sees it
    smoothing: float = 0.0  # the price of roughness in the controls
    leeway: float = 0.0  # given to a state's bound on which it must start or end, as a share of its size
    soft_ends: bool = False
    wide_controls: bool = False  # first try without the bounds that a path equality may imply
    unhurried: bool = False  # no phase may be shorter than its guess


@dataclass(frozen=True)
class Task:
    """What stays the same from mesh to mesh."""

    problem: Problem
    method: Method
    values: Mapping[str, float]
    solver: Ipopt
    deadline: float
    turns: Sequence[Mapping[str, float]] | None = None  # of the controls that are angles

    def attempt(self, meshes: Sequence[Mesh], start: Start, tuning: Tuning | None = None) -> Solution:
        """The point where the solver stopped, whether or not it is a solution."""
        tuning = tuning or Tuning()
        transcription = Transcription(self.problem, meshes, start.sources, self.values, self.method, self.turns)
        z = transcription.start(start.parameters)
        sizes = scaling.unknown_sizes(transcription, z, tuning.sizes)
        row_sizes = scaling.row_sizes(transcription, z, sizes, 0.01 if tuning.sizes else 0.0)
        cost_size = row_sizes[COST]
        gain = 1.0 if self.problem._cost_scale else tuning.cost_gain
        row_sizes[COST] /= gain
        per_multiplier = row_sizes[COST] / row_sizes[:COST]
        duals = None
        if start.earlier and _same_rows(start.earlier._transcription, transcription):
            duals = start.earlier._iterate.multipliers / per_multiplier
        program = transcription.program.scaled(sizes, row_sizes)
        program = _adjusted(program, transcription, tuning, z / sizes, gain)
        found = None
        if tuning.wide_controls and len(tied := tied_controls(transcription)):
            found = self._run_wide(program, tied, z / sizes, start.near)
        found = found or self._run(program, z / sizes, duals, start.near)
        found = replace(found, z=found.z * sizes, multipliers=found.multipliers * per_multiplier)
        with np.errstate(all="ignore"):  # a failed search may have stopped anywhere
            for layout in transcription.layouts:
                for i in np.flatnonzero(layout.turns):
                    columns = layout.unknowns_of(layout.phase._controls[i].name)
                    found.z[columns] = unwound(found.z[columns], layout.turns[i])
            return Solution(transcription, found, sizes, cost_size)

    def _run(self, program: Program, z: Array, duals: Array | None, near: bool) -> Iterate:
        if _overdetermined(program):  # Ipopt would crash the interpreter
            return Iterate(z, np.zeros(len(program.row_lower)), 0, "there are more equations than unknowns")
        return self.solver.run(program, z, duals, near, self.deadline - time.monotonic())

    def _run_wide(self, program: Program, columns: Array, z: Array, near: bool) -> Iterate | None:
        """With wider bounds on these unknowns, or None if the solution then breaks the true ones."""
        extra = np.bincount(columns, minlength=len(z))
        found = self._run(replace(program, lower=program.lower - extra, upper=program.upper + extra), z, None, near)
        beyond = np.abs(found.z - np.clip(found.z, program.lower, program.upper)).max()
        return found if found.failure or beyond < 1e-8 else None


def _adjusted(program: Program, transcription: Transcription, tuning: Tuning, z: Array, gain: float) -> Program:
    if tuning.leeway:
        give_leeway(program, transcription, z, tuning.leeway)
        drop_settled_rows(program, transcription)
        if tuning.soft_ends or _overdetermined(program):
            soften_ends(program, transcription, tuning.leeway / 3)
    for layout in transcription.layouts if tuning.unhurried else []:
        program.lower[layout.lengths] = np.maximum(program.lower[layout.lengths], 0.9 * z[layout.lengths])
    return smoothed(program, transcription, tuning.smoothing * gain) if tuning.smoothing else program


def _overdetermined(program: Program) -> bool:
    return bool(np.sum(program.row_lower == program.row_upper) > np.sum(program.lower < program.upper))


def _same_rows(a: Transcription, b: Transcription) -> bool:
    """Whether the multipliers of one program suit the other."""
    return a.functions is b.functions and all(
        np.array_equal(one.mesh.degrees, other.mesh.degrees)
        and np.array_equal(one.mesh.free, other.mesh.free)
        and one.schemes == other.schemes
        for one, other in zip(a.layouts, b.layouts, strict=True)
    )
