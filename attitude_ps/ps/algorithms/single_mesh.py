"""One solve on one mesh."""

from __future__ import annotations

import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.ps.initialisation.multistart import Start
from attitude_ps.ps.solution.kkt_point import KktPoint
from attitude_ps.ps.solvers.ipopt import Ipopt
from attitude_ps.ps.statement.functions import Functions
from attitude_ps.ps.statement.problem import Problem
from attitude_ps.ps.transcription import regularisation, scaling
from attitude_ps.ps.transcription.angles import unwound
from attitude_ps.ps.transcription.layout import PhaseLayout
from attitude_ps.ps.transcription.mesh import Mesh
from attitude_ps.ps.transcription.method import Method
from attitude_ps.ps.transcription.program import COST, Iterate, Program
from attitude_ps.ps.transcription.regularisation import Redundancy
from attitude_ps.ps.transcription.transcription import Transcription

# A problem's latest transcription and its settings, for as long as a solution holds it. Starts tend to share a layout.
_LATEST: WeakKeyDictionary[Problem, tuple[object, Callable[[], Transcription | None]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Tuning:
    """What the spectral algorithm adds to a plain solve."""

    sizes: Sequence[Mapping[str, float]] | None = None
    cost_gain: float = 1.0  # the cost's size as the solver sees it
    smoothing: float = 0.0  # the price of roughness in the controls
    relaxation: float = 0.0  # given to a state's bound on which it must start or end, as a share of its size
    soft_ends: bool = False
    wide_controls: bool = False  # first try without the bounds that a path equality may imply
    shortest: float = 0.0  # the share of its guess that a phase may shrink to
    longest: Sequence[float] = ()  # the duration that each phase may grow to
    proximity: float = 0.0  # the price of moving the controls from their guess
    elastic: bool = False  # seek only to come near the final conditions


@dataclass(frozen=True)
class Task:
    """What stays the same from mesh to mesh."""

    problem: Problem
    method: Method
    values: Mapping[str, float]
    solver: Ipopt
    deadline: float
    turns: Sequence[Mapping[str, float]] | None = None  # of the controls that are angles
    redundancy: Redundancy | None = None

    def attempt(self, meshes: Sequence[Mesh], start: Start, tuning: Tuning | None = None) -> KktPoint:
        """The point where the solver stopped, whether or not it is a solution."""
        tuning = tuning or Tuning()
        transcription = self._transcribed(meshes, start, accumulate=tuning.sizes is not None)
        z = transcription.start(start.parameters)
        sizes = scaling.unknown_sizes(transcription, z, tuning.sizes)
        row_sizes = scaling.row_sizes(transcription, z, sizes, 0.01 if tuning.sizes else 0.0)
        cost_size = row_sizes[COST]
        gain = 1.0 if self.problem._cost_scale else tuning.cost_gain
        row_sizes[COST] /= gain
        per_multiplier = row_sizes[COST] / row_sizes[:COST]
        duals = None
        if start.earlier and _same_rows(start.earlier.transcription, transcription):
            duals = start.earlier.iterate.multipliers / per_multiplier
        program = transcription.program.scaled(sizes, row_sizes)
        if self.redundancy:
            self.redundancy.widen(program, transcription)
        program = _adjusted(program, transcription, tuning, z / sizes, gain)
        found, scaled = None, np.append(z / sizes, np.zeros(len(program.lower) - len(z)))
        if tuning.wide_controls and len(tied := regularisation.tied_controls(transcription)):
            found = self._run_wide(program, tied, scaled, start.near)
        found = found or self._run(program, scaled, duals, start.near)
        found = replace(found, z=found.z[: len(z)] * sizes, multipliers=found.multipliers * per_multiplier)
        with np.errstate(all="ignore"):  # a failed search may have stopped anywhere
            for layout in transcription.layouts:
                for i in np.flatnonzero(layout.turns):
                    columns = layout.unknowns_of(layout.phase._controls[i].name)
                    found.z[columns] = unwound(found.z[columns], layout.turns[i])
            return KktPoint(transcription, found, sizes, cost_size)

    def _transcribed(self, meshes: Sequence[Mesh], start: Start, accumulate: bool) -> Transcription:
        settings = self.values, self.method, self.turns, accumulate
        known, held = _LATEST.get(self.problem, (None, lambda: None))
        same = (last := held()) and last.functions is Functions.of(self.problem) and known == settings
        if last and same and all(map(PhaseLayout.suits, last.layouts, meshes)):
            found = last.moved(meshes, start.sources)
        else:
            found = Transcription(self.problem, meshes, start.sources, *settings)
        _LATEST[self.problem] = settings, weakref.ref(found)
        return found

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
    pinned = any(layout.mesh._pins for layout in transcription.layouts)
    if tuning.relaxation:
        regularisation.relax_bounds(program, transcription, z, tuning.relaxation)
    if pinned or len(transcription.layouts) > 1 or _overdetermined(program):
        regularisation.drop_settled_rows(program, z)
    if tuning.relaxation and (tuning.soft_ends or _overdetermined(program)):
        regularisation.soften_ends(program, transcription, tuning.relaxation / 3)
    for layout in transcription.layouts if tuning.shortest else []:
        program.lower[layout.lengths] = np.maximum(program.lower[layout.lengths], tuning.shortest * z[layout.lengths])
    for layout, longest in zip(transcription.layouts, tuning.longest, strict=False):
        most = z[layout.lengths] * max(longest / (layout.span[1] - layout.span[0]), 1.0)
        program.upper[layout.lengths] = np.minimum(program.upper[layout.lengths], most)
    if tuning.elastic:
        program = regularisation.elastic(program, transcription, z, gain)
    if tuning.proximity:
        program = regularisation.proximal(program, transcription, z, tuning.proximity * gain)
    return regularisation.smoothed(program, transcription, tuning.smoothing * gain) if tuning.smoothing else program


def _overdetermined(program: Program) -> bool:
    equations = np.count_nonzero(program.row_lower == program.row_upper)
    return bool(equations > np.count_nonzero(program.lower < program.upper))


def _same_rows(a: Transcription, b: Transcription) -> bool:
    """Whether the multipliers of one program suit the other."""
    return a.functions is b.functions and all(
        np.array_equal(one.mesh.degrees, other.mesh.degrees)
        and np.array_equal(one.mesh.free, other.mesh.free)
        and one.schemes == other.schemes
        for one, other in zip(a.layouts, b.layouts, strict=True)
    )
