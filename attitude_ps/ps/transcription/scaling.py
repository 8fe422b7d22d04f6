"""The sizes by which unknowns and rows are divided, so that the solver sees numbers near 1."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.ps.statement.variables import Variable
from attitude_ps.ps.transcription.program import COST, Program
from attitude_ps.ps.transcription.transcription import Transcription


def _size(variable: Variable, values: Array) -> float:
    """The user's scale, or else the size of the guess, or else that of the bounds."""
    if variable.scale:
        return variable.scale
    stated = np.abs([*variable.bounds, *variable.initial, *variable.final])
    widest = float(np.max(stated[np.isfinite(stated)], initial=0.0))
    guessed = float(np.abs(values).max())
    return guessed if guessed > 1e-3 * (widest or 1e-3) else widest or 1.0


def unknown_sizes(transcription: Transcription, z: Array, hints: Sequence[Mapping[str, float]] | None = None) -> Array:
    """`hints` give sizes by name for each phase. The user's own scale still comes first."""
    sizes = np.ones(len(z))
    for index, layout in enumerate(transcription.layouts):
        duration = layout.span[1] - layout.span[0] or 1.0
        sizes[layout.times] = duration
        sizes[layout.lengths] = duration / len(layout.lengths)
        for variable in layout.phase._states + layout.phase._controls:
            columns = layout.unknowns_of(variable.name)
            hint = hints[index][variable.name] if hints else None
            sizes[columns] = variable.scale or hint or _size(variable, z[columns])
        for controls in (s.controls[None] for s in layout.segments if None in s.controls) if hints else ():
            sizes[controls] = np.maximum(sizes[controls], np.abs(z[controls]).max(axis=0))
    for parameter, column in zip(transcription.problem._parameters, transcription.parameters, strict=True):
        sizes[column] = _size(parameter, z[column])
    for total in transcription.sums.values():
        sizes[total.unknowns] = np.nan_to_num(np.abs(z[total.unknowns]).max()) or 1.0
    return sizes


def _reach(program: Program, z: Array, sizes: Array) -> Array:
    pattern = program.jacobian
    changes = np.nan_to_num(program.jacobian_values(z), posinf=0.0, neginf=0.0) * sizes[pattern.columns]
    return np.bincount(pattern.rows, np.abs(changes), program.linear.shape[0])


def row_sizes(transcription: Transcription, z: Array, sizes: Array, nudge: float = 0.0) -> Array:
    """Defects take the size of their state. Other rows take the change that unknowns of unit size make in them.

    A row may be flat at z, so with a `nudge` its slope is also taken that share of the sizes away.
    """
    program, problem = transcription.program, transcription.problem
    constraints = [*problem._constraints, *(path for phase in problem._phases for path in phase._paths)]
    stated = problem._cost_scale and not transcription.sums and all(one.scale for one in constraints)
    reach = np.ones(program.linear.shape[0]) if stated else _reach(program, z, sizes)
    if nudge and not stated:
        shift = nudge * sizes * np.random.default_rng(0).uniform(-1, 1, len(z))
        for layout in transcription.layouts:
            shift[layout.times] = shift[layout.lengths] = 0.0
        reach = np.maximum(reach, _reach(program, np.clip(z + shift, program.lower, program.upper), sizes))
    result = np.where(reach > 0, reach, 1.0)
    for layout in transcription.layouts:
        result[layout.clock_rows] = sizes[layout.lengths[0]]
        result[np.concatenate([np.concatenate(alike.defects) for _, alike in layout.alike])] = sizes[layout.first]
        paths = np.concatenate([np.concatenate(alike.paths) for _, alike in layout.alike])
        given = [path.scale or 0.0 for path in layout.phase._paths for _ in path.lower]
        result[paths] = np.where(given, given, result[paths].max(axis=0))
    for total in transcription.sums.values():
        result[total.rows] = result[total.rows].max()
    for constraint, rows in zip(problem._constraints, transcription.constraints, strict=True):
        result[rows] = constraint.scale or result[rows]
    result[COST] = problem._cost_scale or result[COST]
    return result
