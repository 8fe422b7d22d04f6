"""Where the search starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from attitude_ps.arrays import Array, Expression
from attitude_ps.ps.statement.problem import Phase
from attitude_ps.ps.statement.variables import ProblemError, Variable, names_in


class Source(Protocol):
    """Anything that knows some of a phase's variables by name."""

    @property
    def span(self) -> tuple[float, float]: ...

    @property
    def infinite(self) -> bool:
        """Whether its shares are those of the bilinear map."""

    def sample(self, shares: Array, known: Sequence[str] = ()) -> dict[str, Array]:
        """The variables at these shares of the way through the phase, whose own variables are `known`."""


class Guess:
    """Values of some states and controls at rising times, joined by straight lines.

    Keys are symbols or names. A value is one number, one for each time, or a function of one time. For a
    vector it is one row, one row for each time, or a function that gives a row.
    """

    infinite = False

    def __init__(
        self, times: ArrayLike, values: Mapping[Expression, ArrayLike | Callable[[float], float]] | None = None
    ) -> None:
        self._times = np.asarray(times, float)
        if (
            self._times.ndim != 1
            or len(self._times) < 2
            or not np.all(np.isfinite(self._times))
            or np.any(np.diff(self._times) < 0)
        ):
            raise ProblemError("A guess needs two or more finite times that do not fall.")
        self._given = list((values or {}).items())
        for key, value in self._given:
            if not callable(value) and not isinstance(key, str):  # a name may turn out to be a vector's
                self._table(names_in(key), value)

    @property
    def span(self) -> tuple[float, float]:
        return float(self._times[0]), float(self._times[-1])

    def sample(self, shares: Array, known: Sequence[str] = ()) -> dict[str, Array]:
        times, found = self.span[0] + shares * (self.span[1] - self.span[0]), dict[str, Array]()
        for key, value in self._given:
            names = names_in(key, known)
            if callable(value):
                columns = list(np.array([value(t) for t in times], float).reshape(len(times), -1).T)
                if len(columns) != len(names):
                    raise ProblemError(
                        f"guess: the function for {key} gives {len(columns)} numbers. Give {len(names)}."
                    )
            else:
                columns = [np.interp(times, self._times, one) for one in self._table(names, value).T]
            found |= zip(names, columns, strict=True)
        return found

    def _table(self, names: list[str], value: Any) -> Array:
        """One row for each time."""
        try:
            values = np.asarray(value, float)
            values = values[:, None] if len(names) == 1 == values.ndim else values
            shape = len(self._times), len(names)
            return values if values.shape == shape else np.broadcast_to(values, shape)
        except ValueError as error:
            raise ProblemError(
                f"guess: the values of {', '.join(names)} do not fit. Give one number for each variable, or one for"
                " each time; a vector has one row for each time."
            ) from error


def plain_value(bounds: tuple[float, float]) -> float:
    """The middle of a range, or the value nearest zero if the range has no middle."""
    lower, upper = bounds
    return (lower + upper) / 2 if math.isfinite(upper - lower) else min(max(0.0, lower), upper)


def plain_span(phase: Phase) -> tuple[float, float]:
    start = plain_value(phase._start)
    lower, upper = start if phase._infinite else max(phase._end[0], start), phase._end[1]
    return start, (lower + upper) / 2 if math.isfinite(upper) else lower + 1.0


def plain_history(variable: Variable, shares: Array) -> Array:
    """A straight line between whatever is known of the two ends."""
    known = [end for end in (variable.initial, variable.final) if math.isfinite(end[1] - end[0])]
    stated = [end for end in known if end != variable.bounds] or [variable.bounds]
    first, last = plain_value(stated[0]), plain_value(stated[-1])
    return first + shares * (last - first)


def histories(variables: list[Variable], source: Source | None, shares: Array, known: Sequence[str]) -> Array:
    """One column for each variable: from the source where it has that name, plain otherwise."""
    given = source.sample(shares, known) if source else {}
    columns = [given[v.name] if v.name in given else plain_history(v, shares) for v in variables]
    return np.reshape(columns, (len(variables), len(shares))).T
