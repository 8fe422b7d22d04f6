"""Problem P, stated in symbols."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from attitude_ps.arrays import Array, Expression
from attitude_ps.ps.failures import ProblemError

Range = float | tuple[float, float] | None  # fixed, between two values, or free
Hold = Literal["constant", "linear"] | None


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    symbol: Expression
    bounds: tuple[float, float]
    scale: float | None = None
    initial: tuple[float, float] = (-math.inf, math.inf)
    final: tuple[float, float] = (-math.inf, math.inf)
    hold: Hold = None
    guess: float | None = None


@dataclass(frozen=True, eq=False)
class Constraint:
    """lower ≤ expression ≤ upper, along a path or at the ends. It is the handle to its multiplier."""

    name: str
    expression: Expression
    lower: Array
    upper: Array
    scale: float | None = None
    between_nodes: bool = False


def _interval(what: str, value: Range, within: tuple[float, float] = (-math.inf, math.inf)) -> tuple[float, float]:
    if value is None:
        return within
    lower, upper = (float(value[0]), float(value[1])) if isinstance(value, tuple | list) else (float(value),) * 2
    if not lower <= upper:
        raise ProblemError(f"{what}: no value lies from {lower:g} to {upper:g}. Give numbers, the lower one first.")
    if lower > within[1] or upper < within[0]:
        raise ProblemError(f"{what}: {value} is outside the bounds {within}. Widen the bounds or change the value.")
    return max(lower, within[0]), min(upper, within[1])


def _constraint(
    name: str,
    expression: Expression,
    bounds: tuple[ArrayLike, ArrayLike, ArrayLike | None],
    scale: float | None,
    between_nodes: bool = False,
) -> Constraint:
    column = ca.vec(ca.SX(ca.vertcat(*expression) if isinstance(expression, list | tuple) else expression))
    lower, upper, equals = bounds
    if equals is not None:
        lower = upper = equals
    low, high = (np.broadcast_to(np.asarray(side, float), column.numel()).copy() for side in (lower, upper))
    if not np.all(low <= high):
        raise ProblemError(f"{name}: the lower bound {low} is not below the upper bound {high}. Swap or mend them.")
    if np.all(np.isinf(low) & np.isinf(high)):
        raise ProblemError(f"{name}: it has no bound. Give lower, upper or equals.")
    return Constraint(name, ca.densify(column), low, high, scale, between_nodes)


class Phase:
    """A stretch of time with one set of states, controls and dynamics. Make one with `Problem.phase`."""

    def __init__(self, problem: Problem, name: str, start: Range, end: Range) -> None:
        self.name = name
        self.time = ca.SX.sym("t")
        self.start_time = ca.SX.sym(f"start of {name}")
        self.end_time = ca.SX.sym(f"end of {name}")
        self._problem = problem
        self._start = _interval(f"the start of {name}", start)
        self._end = _interval(f"the end of {name}", end, (self._start[0], math.inf))
        self._states: list[Variable] = []
        self._controls: list[Variable] = []
        self._rates: dict[str, Expression] = {}
        self._paths: list[Constraint] = []
        self._integrals: list[tuple[Expression, Expression]] = []
        self._first: list[Expression] = []
        self._last: list[Expression] = []

    def state(
        self,
        name: str,
        *,
        initial: Range = None,
        final: Range = None,
        lower: float = -math.inf,
        upper: float = math.inf,
        scale: float | None = None,
    ) -> Expression:
        """Add a state. Its value at either end is a number, a (lower, upper) pair, or free."""
        bounds = _interval(f"state {name}", (lower, upper))
        ends = _interval(f"initial {name}", initial, bounds), _interval(f"final {name}", final, bounds)
        self._states.append(Variable(name, self._symbol(name), bounds, scale, *ends))
        self._first.append(ca.SX.sym(f"initial {name} of {self.name}"))
        self._last.append(ca.SX.sym(f"final {name} of {self.name}"))
        return self._states[-1].symbol

    def control(
        self,
        name: str,
        *,
        lower: float = -math.inf,
        upper: float = math.inf,
        hold: Hold = None,
        scale: float | None = None,
    ) -> Expression:
        """Add a control. With `hold` it is constant or linear on each segment, so that a table holds it exactly."""
        if hold not in (None, "constant", "linear"):
            raise ProblemError(f"control {name}: hold is {hold!r}. Use 'constant', 'linear' or None.")
        bounds = _interval(f"control {name}", (lower, upper))
        self._controls.append(Variable(name, self._symbol(name), bounds, scale, hold=hold))
        return self._controls[-1].symbol

    def dynamics(self, rates: Mapping[Expression, Expression]) -> None:
        """Give the time derivative of each state."""
        names = {hash(state.symbol): state.name for state in self._states}
        for symbol, rate in rates.items():
            if hash(symbol) not in names:
                raise ProblemError(f"dynamics: {symbol} is not a state of {self.name}. Use what phase.state returned.")
            self._rates[names[hash(symbol)]] = ca.SX(rate)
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
        self._paths.append(_constraint(name, expression, (lower, upper, equals), scale, between_nodes))
        self._problem._changed()
        return self._paths[-1]

    def integral(self, integrand: Expression) -> Expression:
        """The integral over the phase, for use in the cost or in a constraint."""
        symbol = ca.SX.sym(f"integral {len(self._integrals) + 1} of {self.name}")
        self._integrals.append((symbol, ca.SX(integrand)))
        self._problem._changed()
        return symbol

    def initial(self, expression: Expression) -> Expression:
        """A function of states and time, taken at the start of the phase."""
        return self._at(expression, self._first, self.start_time)

    def final(self, expression: Expression) -> Expression:
        """A function of states and time, taken at the end of the phase."""
        return self._at(expression, self._last, self.end_time)

    @property
    def duration(self) -> Expression:
        return self.end_time - self.start_time

    def _at(self, expression: Expression, states: list[Expression], time: Expression) -> Expression:
        running = ca.vertcat(*(state.symbol for state in self._states), self.time)
        return ca.substitute(ca.SX(expression), running, ca.vertcat(*states, time))

    def _symbol(self, name: str) -> Expression:
        if any(variable.name == name for variable in self._states + self._controls):
            raise ProblemError(f"{self.name} already has a variable named {name!r}. Choose another name.")
        self._problem._changed()
        return ca.SX.sym(name)


class Problem:
    """Minimise a cost over phases, subject to dynamics, path constraints and endpoint constraints."""

    def __init__(self) -> None:
        self._phases: list[Phase] = []
        self._parameters: list[Variable] = []
        self._constraints: list[Constraint] = []
        self._cost: Expression | None = None
        self._cost_scale: float | None = None
        self._revision = 0

    def phase(self, start: Range = 0.0, end: Range = None, *, name: str | None = None) -> Phase:
        """Add a phase. Each clock time is a number, a (lower, upper) pair, or None for free."""
        self._phases.append(Phase(self, name or f"phase {len(self._phases) + 1}", start, end))
        self._changed()
        return self._phases[-1]

    def parameter(
        self,
        name: str,
        *,
        lower: float = -math.inf,
        upper: float = math.inf,
        value: float | None = None,
        guess: float | None = None,
        scale: float | None = None,
    ) -> Expression:
        """Add a number for the solver to choose, or with `value` a constant that `solve(values=...)` can change."""
        if any(parameter.name == name for parameter in self._parameters):
            raise ProblemError(f"There is already a parameter named {name!r}. Choose another name.")
        bounds = _interval(f"parameter {name}", value, _interval(f"parameter {name}", (lower, upper)))
        self._parameters.append(Variable(name, ca.SX.sym(name), bounds, scale, guess=guess))
        self._changed()
        return self._parameters[-1].symbol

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
        self._constraints.append(_constraint(name, expression, (lower, upper, equals), scale))
        self._changed()
        return self._constraints[-1]

    def minimize(self, cost: Expression, *, scale: float | None = None) -> None:
        """Set the cost: a function of end states, clock times, integrals and parameters."""
        self._cost, self._cost_scale = ca.SX(cost), scale
        self._changed()

    def _changed(self) -> None:
        self._revision += 1
