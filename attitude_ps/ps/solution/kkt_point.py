"""Where the solver stopped, read phase by phase."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.ps.solution.covectors import PhaseResult
from attitude_ps.ps.statement.variables import Constraint, ProblemError
from attitude_ps.ps.transcription.program import COST, Index, Iterate
from attitude_ps.ps.transcription.transcription import Transcription


class KktPoint:
    """The unknowns and multipliers in the user's units. They meet the KKT conditions unless the iterate has failed."""

    def __init__(self, transcription: Transcription, iterate: Iterate, sizes: Array, cost_size: float) -> None:
        self.transcription, self.iterate, self.sizes, self.cost_size = transcription, iterate, sizes, cost_size
        self.rows, self.weights = transcription.program.rows(iterate.z), np.append(iterate.multipliers, 1.0)
        self.results = [
            PhaseResult(layout, block, iterate.z, self.weights, sizes)
            for layout, block in zip(transcription.layouts, transcription.program.blocks, strict=False)
        ]
        self.histories, self.cost = [result.history for result in self.results], float(self.rows[COST])

    @property
    def parameters(self) -> dict[str, float]:
        names = [parameter.name for parameter in self.transcription.problem._parameters]
        return dict(zip(names, self.iterate.z[self.transcription.parameters], strict=True))

    @cached_property
    def gradient(self) -> Array:
        """Of the Lagrangian. At a solution it is minus the multipliers of the unknowns' bounds."""
        return self.transcription.program.gradient(self.iterate.z, self.weights)

    @cached_property
    def bound_multipliers(self) -> Array:
        """A bound that does not hold its unknown back has none, whatever the gradient."""
        program, z = self.transcription.program, self.iterate.z
        room = np.where(self.gradient > 0, z - program.lower, program.upper - z)
        return np.where(room < 1e-3 * self.sizes, -self.gradient, 0.0)

    @cached_property
    def endpoint_inputs(self) -> Array:
        inputs = self.transcription.program.blocks[-1].inputs(self.iterate.z)
        integrals = np.concatenate([r.durations @ r.outputs[:, r.states.stop : r.flows.stop] for r in self.results])
        inputs[len(inputs) - len(integrals) :] = integrals
        return inputs

    def rows_of(self, constraint: Constraint) -> Index:
        """A constraint that is not the problem's own, as after a pickle, is found by its name."""
        transcription = self.transcription
        known = list(zip(transcription.problem._constraints, transcription.constraints, strict=True))
        for layout in transcription.layouts:
            rows = np.concatenate([segment.paths for segment in layout.segments])
            edges = np.cumsum([len(path.lower) for path in layout.phase._paths], dtype=int)
            known += zip(layout.phase._paths, np.split(rows, edges, axis=1), strict=False)
        found = [rows for one, rows in known if constraint._is_stated_by(one)]
        found = found or [rows for one, rows in known if one.name == constraint.name]
        if len(found) != 1:
            raise ProblemError(f"{constraint.name} is not a constraint of this problem.")
        return found[0]
