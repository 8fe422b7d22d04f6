"""The spectral algorithm: solve, estimate the error, refine the mesh, and solve again."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from attitude_ps.arrays import Expression
from attitude_ps.ps import scaling
from attitude_ps.ps.failures import ProblemError, SolveError
from attitude_ps.ps.guess import Guess, Source
from attitude_ps.ps.ipopt import Ipopt
from attitude_ps.ps.mesh import Mesh
from attitude_ps.ps.problem import Problem
from attitude_ps.ps.solution import Solution
from attitude_ps.ps.transcription import Transcription

MAX_MESHES = 12
MAX_DEGREE = 10


def solve(
    problem: Problem,
    *,
    guess: Guess | Solution | Sequence[Guess] | None = None,
    mesh: Mesh | Sequence[Mesh] | None = None,
    refine: bool = True,
    tolerance: float = 1e-6,
    values: Mapping[Expression, float] | None = None,
    solver: Ipopt | None = None,
    time_budget_s: float = math.inf,
) -> Solution:
    """Solve a problem, or raise `SolveError`.

    With `refine=False` it is solved once, on `mesh`, and nothing is checked. A solution serves as the guess for any
    problem that has variables of the same names. `values` fixes parameters.
    """
    deadline = time.monotonic() + time_budget_s
    fixed = {str(symbol): float(value) for symbol, value in (values or {}).items()}
    unknown = fixed.keys() - {parameter.name for parameter in problem._parameters}
    if unknown:
        raise ProblemError(f"values: {', '.join(sorted(unknown))} is not a parameter of this problem.")
    mesh = mesh or Mesh(8, 4)
    meshes = [mesh] * len(problem._phases) if isinstance(mesh, Mesh) else list(mesh)
    for _ in range(MAX_MESHES):
        guess = _solve_once(problem, meshes, guess, fixed, solver or Ipopt(), deadline)
        if not refine:
            return guess
        finer = [_refined(old, guess, i, tolerance) for i, old in enumerate(meshes)]
        if all(new is old for new, old in zip(finer, meshes, strict=True)):
            return guess
        meshes = finer
    raise SolveError(f"The tolerance was not met on {MAX_MESHES} meshes. Loosen it, or give a mesh.")


def _refined(mesh: Mesh, solution: Solution, index: int, tolerance: float) -> Mesh:
    history = solution._histories[index]
    states = history.values[:, : history.state_count]
    sizes = np.maximum(np.abs(states).max(axis=0), 1e-12)
    knots, degrees = [0.0], []
    for k, grid in enumerate(history.grids):
        tail = np.abs(grid.to_legendre[-1] @ states[history.starts[k] : history.starts[k + 1]] / sizes).max()
        split = bool(tail > tolerance) and grid.degree + 2 > MAX_DEGREE
        knots += [mesh.knots[k : k + 2].mean()] * split + [mesh.knots[k + 1]]
        degrees += [4, 4] if split else [grid.degree + 2 * (tail > tolerance)]
    return mesh if np.array_equal(degrees, mesh.degrees) else Mesh(knots, degrees)


def _solve_once(
    problem: Problem,
    meshes: list[Mesh],
    guess: Guess | Solution | Sequence[Guess] | None,
    values: dict[str, float],
    solver: Ipopt,
    deadline: float,
) -> Solution:
    sources: Sequence[Source | None]
    parameters, earlier = {}, guess if isinstance(guess, Solution) else None
    if isinstance(guess, Solution):
        sources, before = guess._histories, guess._transcription
        parameters = {
            p.name: guess._iterate.z[i] for p, i in zip(before.problem._parameters, before.parameters, strict=True)
        }
    else:
        sources = [guess] * len(meshes) if guess is None or isinstance(guess, Guess) else guess
    transcription = Transcription(problem, meshes, sources, values)
    z = transcription.start(parameters)
    sizes = scaling.unknown_sizes(transcription, z)
    row_sizes = scaling.row_sizes(transcription, z, sizes)
    per_multiplier = row_sizes[-1] / row_sizes[:-1]
    duals = None
    if earlier and _same_rows(earlier._transcription, transcription):
        duals = earlier._iterate.multipliers / per_multiplier
    program = transcription.program.scaled(sizes, row_sizes)
    found = solver.run(program, z / sizes, duals, earlier is not None, deadline - time.monotonic())
    solution = Solution(
        transcription,
        replace(found, z=found.z * sizes, multipliers=found.multipliers * per_multiplier),
        sizes,
        row_sizes[-1],
    )
    if found.failure:
        raise SolveError(f"No solution: {found.failure}. Check the bounds, or give a guess.", solution)
    return solution


def _same_rows(a: Transcription, b: Transcription) -> bool:
    """Whether the multipliers of one program suit the other."""
    return a.functions is b.functions and all(
        np.array_equal(one.mesh.degrees, other.mesh.degrees) and np.array_equal(one.mesh.free, other.mesh.free)
        for one, other in zip(a.layouts, b.layouts, strict=True)
    )
