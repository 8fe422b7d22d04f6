"""The answer to a problem, and the steps that led to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from attitude_ps.arrays import Array, Expression
from attitude_ps.errors import AttitudePsError
from attitude_ps.ps.native.kernel import call
from attitude_ps.ps.solution import pickling
from attitude_ps.ps.solution.covectors import Multiplier
from attitude_ps.ps.solution.interpolant import Side
from attitude_ps.ps.solution.kkt_point import KktPoint
from attitude_ps.ps.solution.optimality import Optimality, check_optimality
from attitude_ps.ps.solution.propagation import Propagation, drift, segment_errors
from attitude_ps.ps.solution.trajectory import Trajectory, shaped
from attitude_ps.ps.statement.functions import function_of
from attitude_ps.ps.statement.problem import Phase
from attitude_ps.ps.statement.variables import Constraint, ProblemError, names_in
from attitude_ps.ps.transcription.mesh import Mesh
from attitude_ps.ps.transcription.program import Index


@dataclass(frozen=True)
class Step:
    """One solve on one mesh. The errors are shares of each variable's size, or NaN where none was estimated."""

    note: str
    segments: int
    nodes: int
    iterations: int
    cost: float
    error: float
    costate_error: float

    @classmethod
    def _of(cls, point: KktPoint, note: str, error: float = math.nan, costate_error: float = math.nan) -> Step:
        iterate, layouts = point.iterate, point.transcription.layouts
        note += f"; Ipopt took over, as {iterate.handover}" if iterate.handover else ""
        note += f"; failed: {iterate.failure}" if iterate.failure else ""
        sizes = sum(layout.mesh.segments for layout in layouts), sum(layout.count for layout in layouts)
        return cls(note, *sizes, iterate.iterations, point.cost, error, costate_error)

    def __str__(self) -> str:
        sizes = f"{self.segments:8d} {self.nodes:6d} {self.iterations:10d}"
        return f"{sizes} {self.cost:16.9g} {self.error:8.1e} {self.costate_error:8.1e}  {self.note}"


class History(tuple[Step, ...]):
    """The steps in order. It prints as a table."""

    def __str__(self) -> str:
        return "\n".join([f"segments  nodes iterations {'cost':>16}    error costates", *map(str, self)])


class Solution(Trajectory):
    """A trajectory that still knows its problem, and so can be checked against it."""

    def __init__(self, point: KktPoint, steps: Sequence[Step] = ()) -> None:
        self._point, self._histories = point, point.histories
        self.cost, self.iterations, self.history = point.cost, point.iterate.iterations, History(steps)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (pickling.dumps(self._point), tuple(self.history))

    def __deepcopy__(self, _: object = None) -> Solution:
        """The point never changes, so a copy shares it, and with it the problem's symbols."""
        return Solution(self._point, self.history)

    __copy__ = __deepcopy__

    def __repr__(self) -> str:
        return f"Solution(cost {self.cost:.9g}, {sum(result.layout.count for result in self._point.results)} nodes)"

    def __call__(self, expression: Expression, time: ArrayLike, side: Side = "right") -> Any:
        """A state, a control or any function of them at one time or many. `side` chooses the side of a jump."""
        if (found := self._as_function(expression)) is None:
            return super().__call__(expression, time, side)
        index, function = found

        def read(_: int, segments: Index, taus: Array) -> Array:
            inputs = self._point.results[index].inputs_at(segments, taus)
            return call(function.map(len(taus)), inputs).reshape(len(taus), -1)

        return self._read([index], time, side, read)

    def _variables(self, names: Sequence[str], times: Array, side: Side = "right") -> Array:
        """A column for each of these variables of the first phase. It spares building a function to pick them."""
        history = self._histories[0]
        return history.at(*history.locate(times, side))[:, [*map(history.names.index, names)]]

    def switching_function(self, control: Expression, time: ArrayLike, side: Side = "right") -> Any:
        """∂H̄/∂u without the multipliers of the control's own bounds: positive where u lies on its lower bound."""
        phases = self._phases_of(control)
        if any(set(self._names(control)) - set(self.controls(self._histories[index].name)) for index in phases):
            raise ProblemError(f"{control} is not a control, so it has no switching function. Give one control.")
        results = self._point.results
        return self._nodal(
            phases, time, side, lambda i: results[i].gradient[:, self._columns(results[i].history, control)]
        )

    def sensitivity(self, item: Constraint | Expression) -> Any:
        """From the covectors: d(cost)/d(value) of a constant parameter, or for a constraint or a bounded variable
        the change in cost per unit of relative growth of its bounds."""
        point = self._point
        if isinstance(item, Constraint):
            rows = point.rows_of(item)
            return float(-np.sum(point.iterate.multipliers[rows] * point.rows[rows]))
        columns = dict(zip(point.parameters, point.transcription.parameters, strict=True))
        if set(names := names_in(item, columns)) <= set(columns):
            return shaped(point.gradient[[columns[name] for name in names]][None], 0.0)
        layout, program = point.transcription.layouts[self._phases_of(item)[0]], point.transcription.program
        if set(names := self._names(item)) - set(layout.phase._names):
            raise ProblemError(f"{item} has no sensitivity. Give a parameter, a constraint, a state or a control.")
        slopes = []
        for name in names:  # a pinned control is fixed at its bound, and so still counts
            which = layout.unknowns_of(name)
            which = which[(program.lower < program.upper)[which] | layout.mesh._pins_of([name]).any()]
            slopes.append(point.gradient[which] @ point.iterate.z[which])
        return shaped(np.array([slopes]), 0.0)

    def optimality(self) -> Optimality:
        """How well each necessary condition of Pontryagin's principle is met."""
        return check_optimality(self._point)

    def propagate(self) -> Propagation:
        """Fly the controls with an independent integrator, and compare the states."""
        results = self._point.results
        return Propagation(max(float(segment_errors(r).max()) for r in results), max(map(drift, results)))

    def mesh(self, phase: Phase | str | None = None) -> Mesh:
        """The mesh that was solved on, before any free knot moved."""
        return self._point.transcription.layouts[self._index(phase)].mesh

    if not TYPE_CHECKING:  # a trajectory is given these, and a solution works them out when they are first read

        @cached_property
        def _numbers(self) -> dict[str, float]:
            names = map(str, ca.vertsplit(self._point.transcription.functions.endpoint_inputs))
            return dict(zip(names, self._point.endpoint_inputs.tolist(), strict=True))

        @cached_property
        def _multipliers(self) -> list[dict[str, Multiplier]]:
            return [result.multipliers(self._point.bound_multipliers) for result in self._point.results]

        @cached_property
        def _endpoint_multipliers(self) -> dict[str, Array]:
            return {
                c.name: c._folded(self._point.iterate.multipliers[self._point.rows_of(c)])
                for c in self._point.transcription.problem._constraints
            }

    def _phases_of(self, variable: Expression) -> list[int]:
        index = self._phase_of(variable)
        return super()._phases_of(variable) if index is None else [index]

    def _bearers(self, item: Constraint | Expression) -> list[int]:
        phases = super()._bearers(item)
        if isinstance(item, Constraint):
            return [
                i for i in phases if any(map(item._is_stated_by, self._point.results[i].layout.phase._paths))
            ] or phases
        return self._phases_of(item) if isinstance(item, ca.SX) else phases

    def _phase_of(self, expression: Expression) -> int | None:
        return (self._as_function(expression) or (None,))[0]

    def _as_function(self, expression: Expression) -> tuple[int, ca.Function] | None:
        """Of the inputs of a phase's nodes. None for what is read by name: a string, or symbols that are not the
        problem's own, as after a pickle."""
        if isinstance(expression, str):
            return None
        rows = expression if isinstance(expression, ca.SX) else ca.SX(expression)
        rows, strangers = rows if rows.is_dense() else ca.densify(rows), []
        for index, node in enumerate(self._point.transcription.functions.nodes):
            if not (function := function_of(node.inputs, rows)).has_free():
                return index, function
            strangers.append(len(function.get_free()))
        if min(strangers) < len(ca.symvar(rows)):
            raise ProblemError(f"{expression} is not a function of one phase's states, controls and time.")
        return None


def _unpickled(point: tuple[bytes, str], steps: Sequence[Step]) -> Solution:
    return Solution(pickling.loads(*point), steps)


class SolveError(AttitudePsError):
    """No solution was found.

    `last` is the best solution on any mesh, and `accuracy` is its error in the sense of `tolerance`, as checked by
    propagation. Where no mesh was solved, `last` is where the solver stopped, and `accuracy` is infinite.
    """

    def __init__(self, message: str, last: Solution | None = None, accuracy: float = math.inf) -> None:
        super().__init__(message)
        self.last, self.accuracy = last, accuracy
