"""Problem P, stated in symbols."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from attitude_ps.arrays import Array, Expression
from attitude_ps.ps.statement.variables import (
    Constraint,
    Hold,
    ProblemError,
    Range,
    Ranges,
    Variable,
    as_column,
    as_constraint,
    as_interval,
    as_positive,
    as_symbolic,
    column,
    joined,
    names_in,
    per_component,
    require_numbers,
    symbols,
)


class Phase:
    """A stretch of time with one set of states, controls and dynamics. Make one with `Problem.phase`."""

    def __init__(self, problem: Problem, name: str, start: Range, end: Range) -> None:
        self.name = name
        self.time = ca.SX.sym("t")
        self.start_time = ca.SX.sym(f"start of {name}")
        self.end_time = ca.SX.sym(f"end of {name}")
        self._problem = problem
        self._start = as_interval(f"the start of {name}", start)
        self._end = as_interval(f"the end of {name}", end, (self._start[0], math.inf))
        self._infinite = self._end[0] == math.inf
        if math.inf in (self._start[0], -self._start[1]) or self._end[1] <= self._start[0]:
            raise ProblemError(f"{name} has no time to run in. Give it a finite start, and an end after that.")
        self._states: list[Variable] = []
        self._controls: list[Variable] = []
        self._rates: dict[str, Expression] = {}
        self._paths: list[Constraint] = []
        self._integrals: list[tuple[Expression, Expression]] = []
        self._first: list[Expression] = []
        self._last: list[Expression] = []
        self._jumps: dict[str, Expression] = {}  # on the way to the next phase
        self._interior: dict[float, dict[str, Expression]] = {}  # the states' symbols at each interior time

    def state(
        self,
        name: str,
        *,
        size: int | None = None,
        initial: Range | Ranges = None,
        final: Range | Ranges = None,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        scale: ArrayLike | None = None,
    ) -> Expression:
        """Add a state. Its value at either end is a number, a (lower, upper) pair, or free.

        With `size` it is a column of states name[0], name[1], ..., and each setting is one for all or one for each.
        """
        added = []
        settings = per_component(name, size, initial=initial, final=final, lower=lower, upper=upper, scale=scale)
        for part, first, last, low, high, usual in settings:
            bounds = as_interval(f"state {part}", (low, high))
            ends = as_interval(f"initial {part}", first, bounds), as_interval(f"final {part}", last, bounds)
            if any(math.inf in (end[0], -end[1]) for end in ends):
                raise ProblemError(f"state {part}: its value at an end is not finite. Give None to leave it free.")
            added.append(Variable(part, self._symbol(part), bounds, as_positive(part, usual), *ends))
        self._states += added
        self._first += [ca.SX.sym(f"initial {state.name} of {self.name}") for state in added]
        self._last += [ca.SX.sym(f"final {state.name} of {self.name}") for state in added]
        return joined(added, size)

    def control(
        self,
        name: str,
        *,
        size: int | None = None,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        hold: Hold = None,
        scale: ArrayLike | None = None,
    ) -> Expression:
        """Add a control. With `hold` it is constant or linear on each segment, so that a table holds it exactly."""
        if hold not in (None, "constant", "linear"):
            raise ProblemError(f"control {name}: hold is {hold!r}. Use 'constant', 'linear' or None.")
        self._controls += [
            Variable(
                part,
                self._symbol(part),
                as_interval(f"control {part}", (low, high)),
                as_positive(part, usual),
                hold=hold,
            )
            for part, low, high, usual in per_component(name, size, lower=lower, upper=upper, scale=scale)
        ]
        return joined(self._controls, size)

    def dynamics(self, rates: Mapping[Expression, Expression]) -> None:
        """Give the time derivative of each state."""
        names, found = {hash(state.symbol): state.name for state in self._states}, dict[str, Expression]()
        for symbol, rate in rates.items():
            parts = symbol.elements() if isinstance(symbol, ca.SX) else [symbol]
            if any(hash(part) not in names for part in parts):
                raise ProblemError(f"dynamics: {symbol} is not a state of {self.name}. Use what phase.state returned.")
            given = as_column(f"The rate of {symbol}", rate, len(parts)).elements()
            found |= zip((names[hash(part)] for part in parts), given, strict=True)
        require_numbers({f"The rate of {name}": rate for name, rate in found.items()})
        self._rates |= found
        self._problem._changed()

    def path(
        self,
        expression: Expression,
        *,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        equals: ArrayLike | None = None,
        name: str | None = None,
        scale: float | None = None,
        between_nodes: bool = False,
    ) -> Constraint:
        """Bound a function of states, controls and time at every node.

        With `between_nodes` the whole polynomial through the nodes is bounded, by its Bernstein coefficients.
        """
        name = name or f"path {len(self._paths) + 1} of {self.name}"
        self._require_new(name)
        self._paths.append(as_constraint(name, expression, (lower, upper, equals), scale, between_nodes))
        self._problem._changed()
        return self._paths[-1]

    def integral(self, integrand: Expression) -> Expression:
        """The integral over the phase, for use in the cost or in a constraint."""
        symbol = ca.SX.sym(f"integral {len(self._integrals) + 1} of {self.name}")
        self._integrals.append((symbol, _scalar("An integrand", integrand)))
        self._problem._changed()
        return symbol

    def initial(self, expression: Expression) -> Expression:
        """A function of states and time, taken at the start of the phase."""
        return self._at(expression, self._first, self.start_time)

    def final(self, expression: Expression) -> Expression:
        """A function of states and time, taken at the end of the phase."""
        return self._at(expression, self._last, self.end_time)

    def at(self, expression: Expression, time: ArrayLike) -> Expression:
        """A function of states and time, taken at a stated time within the phase. Many times give one row each."""
        try:
            times = np.asarray(time, float)
        except (TypeError, ValueError):
            times = np.array(math.nan)
        if times.ndim > 1 or not np.isfinite(times).all():
            raise ProblemError(f"at: the time is {time!r}. Give numbers. For a free time, end the phase there.")
        rows = [self._at(expression, self._states_at(one), one) for one in times.ravel().tolist()]
        return ca.vertcat(*(ca.vec(row).T for row in rows)) if times.ndim else rows[0]

    def _states_at(self, time: float) -> list[Expression]:
        if self._infinite and time > self._start[0]:
            raise ProblemError(f"at: {self.name} has no end. Put a phase with an end before it, for these times.")
        slack = 1e-12 * abs(time)  # times that were summed may miss an end by rounding
        if not self._start[0] - slack <= time <= self._end[1] + slack:
            span = f"which lies between {self._start[0]:g} and {self._end[1]:g}"
            raise ProblemError(f"at: {time:g} is outside {self.name}, {span}. Give a time within it.")
        self._problem._changed()
        if time <= self._start[0] + slack:
            self._start = (self._start[0],) * 2
            return self._first
        if time >= self._end[1] - slack:
            self._end = (self._end[1],) * 2
            return self._last
        self._start, self._end = (self._start[0], min(self._start[1], time)), (max(self._end[0], time), self._end[1])
        time = next((known for known in self._interior if abs(known - time) <= slack), time)
        return self._interior_states(time)

    def _interior_states(self, time: float) -> list[Expression]:
        known = self._interior.setdefault(time, {})
        known |= {s.name: ca.SX.sym(f"{s.name} at {time!r} in {self.name}") for s in self._states[len(known) :]}
        return list(known.values())

    @property
    def duration(self) -> Expression:
        return self.end_time - self.start_time

    @property
    def _names(self) -> list[str]:
        return [variable.name for variable in self._states + self._controls]

    @property
    def _running(self) -> list[Expression]:
        return [*self._rates.values(), *(f for _, f in self._integrals), *(path.expression for path in self._paths)]

    @property
    def _path_bounds(self) -> Array:
        return np.concatenate([np.zeros((2, 0)), *([path.lower, path.upper] for path in self._paths)], axis=1)

    def _at(self, expression: Expression, states: list[Expression], time: Expression) -> Expression:
        stated = as_symbolic(expression)
        if self._controls and ca.depends_on(stated, symbols(self._controls)):
            name = next(control.name for control in self._controls if ca.depends_on(stated, control.symbol))
            raise ProblemError(
                f"{name} is a control, which may jump, so it has no value at a single time. Make it a state whose"
                " rate is a new control, or bound it throughout with phase.path."
            )
        return ca.substitute(stated, column([symbols(self._states), self.time]), column([*states, time]))

    def _symbol(self, name: str) -> Expression:
        self._require_new(name)
        self._problem._changed()
        return ca.SX.sym(name)

    def _require_new(self, name: str) -> None:
        if any(variable.name == name for variable in self._states + self._controls):
            raise ProblemError(f"{self.name} already has a variable named {name!r}. Choose another name.")


class Problem:
    """Minimise a cost over phases, subject to dynamics, path constraints and endpoint constraints."""

    def __init__(self) -> None:
        self._phases: list[Phase] = []
        self._parameters: list[Variable] = []
        self._constraints: list[Constraint] = []
        self._cost: Expression | None = None
        self._cost_scale: float | None = None
        self._functions: Any = None  # built at the first solve

    def phase(self, start: Range = 0.0, end: Range = None, *, name: str | None = None) -> Phase:
        """Add a phase. Each clock time is a number, a (lower, upper) pair, or None for free. `end` may be math.inf."""
        name = name or f"phase {len(self._phases) + 1}"
        if any(phase.name == name for phase in self._phases):
            raise ProblemError(f"There is already a phase named {name!r}. Choose another name.")
        self._phases.append(Phase(self, name, start, end))
        self._changed()
        return self._phases[-1]

    def link(
        self, before: Phase, after: Phase, *, jumps: Mapping[Expression, Expression | None] | None = None
    ) -> Constraint:
        """Start one phase when another ends, with the states that share a name carried across.

        `jumps` gives what is added to a state on the way, as a function of the earlier phase's states and time, or
        None to leave that state untied. The rows are the time and then the states, each as after less before.
        """
        if before is after or before._infinite or not {before, after} <= set(self._phases):
            raise ProblemError("link joins two phases of this problem, the first with an end. Check its arguments.")
        if after._start[0] > before._end[1] or after._start[1] <= before._start[0] or after._start[1] < before._end[0]:
            raise ProblemError(f"{after.name} cannot start when {before.name} ends. Make it with start=None.")
        entering = {state.name: first for state, first in zip(after._states, after._first, strict=True)}
        shared = [state for state in before._states if state.name in entering]
        added: dict[str, Expression | None] = {}
        for state, jump in (jumps or {}).items():
            names = names_in(state, entering)
            parts = None if jump is None else ca.vertsplit(as_column(f"The jump of {state}", jump))
            if parts and len(parts) not in (1, len(names)):
                raise ProblemError(f"link: the jump of {state} has {len(parts)} components. Give {len(names)}.")
            added |= {name: parts and parts[i % len(parts)] for i, name in enumerate(names)}
        for name in added.keys() - {state.name for state in shared}:
            raise ProblemError(f"link: {name} is not a state of both {before.name} and {after.name}. Check its name.")
        rows = [
            entering[state.name] - before.final(state.symbol + added.get(state.name, 0.0))
            for state in shared
            if added.get(state.name, 0.0) is not None
        ]
        before._jumps = {name: jump for name, jump in added.items() if jump is not None}
        name = f"link from {before.name} to {after.name}"
        return self.constraint([after.start_time - before.end_time, *rows], equals=0.0, name=name)

    def parameter(
        self,
        name: str,
        *,
        size: int | None = None,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        value: ArrayLike | None = None,
        guess: ArrayLike | None = None,
        scale: ArrayLike | None = None,
    ) -> Expression:
        """Add a number for the solver to choose, or with `value` a constant that `solve(values=...)` can change."""
        added = []
        settings = per_component(name, size, lower=lower, upper=upper, value=value, guess=guess, scale=scale)
        for part, low, high, fixed, first, usual in settings:
            if any(parameter.name == part for parameter in self._parameters):
                raise ProblemError(f"There is already a parameter named {part!r}. Choose another name.")
            bounds = as_interval(f"parameter {part}", fixed, as_interval(f"parameter {part}", (low, high)))
            added.append(Variable(part, ca.SX.sym(part), bounds, as_positive(part, usual), guess=first))
        self._parameters += added
        self._changed()
        return joined(added, size)

    def constraint(
        self,
        expression: Expression,
        *,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        equals: ArrayLike | None = None,
        name: str | None = None,
        scale: float | None = None,
    ) -> Constraint:
        """Bound a function of end states, clock times, integrals and parameters."""
        name = name or f"constraint {len(self._constraints) + 1}"
        self._constraints.append(as_constraint(name, expression, (lower, upper, equals), scale))
        self._changed()
        return self._constraints[-1]

    def minimize(self, cost: Expression, *, scale: float | None = None) -> None:
        """Set the cost: a function of end states, clock times, integrals and parameters."""
        self._cost, self._cost_scale = _scalar("The cost", cost), as_positive("the cost", scale)
        self._changed()

    def _with(self, changes: Mapping[Any, Any]) -> Problem:
        """A copy in which these controls and paths have other holds or bounds. It shares the symbolic work."""
        twin = copy.copy(self)
        twin._phases = [copy.copy(phase) for phase in self._phases]
        for phase in twin._phases:
            phase._controls = [changes.get(control, control) for control in phase._controls]
            phase._problem, phase._paths = twin, [changes.get(path, path) for path in phase._paths]
        return twin

    def _changed(self) -> None:
        self._functions = None


def _scalar(what: str, expression: Expression) -> Expression:
    scalar = as_column(what, expression)
    if scalar.numel() != 1:
        raise ProblemError(f"{what} has {scalar.numel()} components. Give one, such as their casadi.sumsqr.")
    require_numbers({what: scalar})
    return scalar
