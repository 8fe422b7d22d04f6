"""The parts that a problem is made of, and the checks of what the user wrote."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from attitude_ps.arrays import Array, Expression
from attitude_ps.errors import InputError

Range = float | tuple[float, float] | None  # fixed, between two values, or free
MAX_SIZE = 10_000
Ranges = Sequence[Range] | Array  # one for each component
Hold = Literal["constant", "linear"] | None


class ProblemError(InputError):
    """The problem or a setting is wrongly stated."""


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
    _original: Constraint | None = None  # that this one restates
    _components: Array | None = None  # the component of the original that each row stands for

    def _is_stated_by(self, other: Constraint) -> bool:
        return self is other or self is other._original

    def _folded(self, by_row: Array) -> Array:
        """The multipliers of the components as they were stated, from those of the rows along the last axis."""
        return by_row if self._components is None else by_row @ np.eye(self._components.max() + 1)[self._components]


class Vector(ca.SX):
    """The symbols of a vector variable. Unlike CasADi's own columns, it can be the key of a mapping."""

    __hash__ = object.__hash__


def component_names(name: str, size: int | None) -> list[str]:
    if size is None:
        return [name]
    if not isinstance(size, int | np.integer) or not 1 <= size <= MAX_SIZE:
        raise ProblemError(f"{name}: size is {size}. Give a whole number from 1 to {MAX_SIZE}.")
    return [f"{name}[{i}]" for i in range(size)]


def per_component(name: str, size: int | None, **settings: Any) -> Iterator[tuple[Any, ...]]:
    """The name and the settings of each component. A vector's setting is one value for all, or one for each."""
    names, columns = component_names(name, size), []
    for key, value in settings.items():
        if isinstance(value, ca.DM) and value.numel() > 1:
            value = value.full().ravel()
        several = isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.size > 1)
        if several and size is None:
            _check_range(name, key, value)
        elif several and len(value) != size:
            remedy = "Give one for all, or one for each. A range is a (lower, upper) pair in a component's place."
            raise ProblemError(f"{name}: {key} has {len(value)} entries, and size is {size}. {remedy}")
        columns.append(list(value) if several and size else [value] * len(names))
    return zip(names, *columns, strict=True)


def _check_range(name: str, key: str, value: Any) -> None:
    remedy = f"For a vector, add size={len(value)}."
    if len(value) != 2 or key not in ("initial", "final", "value"):
        raise ProblemError(f"{name}: {key} has {len(value)} entries, and {name} is a scalar. {remedy}")
    if not isinstance(value, tuple):
        taken = f"{name}: {key}={value} is taken as the range of a scalar."
        warnings.warn(f"{taken} {remedy} For a range, write a tuple.", stacklevel=4)


def joined(variables: list[Variable], size: int | None) -> Expression:
    """The symbol of the variable that was added last."""
    return variables[-1].symbol if size is None else Vector(symbols(variables[-size:]))


def names_in(item: Expression, known: Iterable[str] = ()) -> list[str]:
    """The names of a variable's components, from its symbol, or from its own name if theirs are `known`."""
    if isinstance(item, ca.SX):
        return [str(part) for part in ca.vertsplit(ca.vec(item))]
    if (whole := str(item)) in known:
        return [whole]
    return [name for name in dict.fromkeys(known) if re.fullmatch(rf"{re.escape(whole)}\[\d+\]", name)] or [whole]


def as_interval(what: str, value: Range, within: tuple[float, float] = (-math.inf, math.inf)) -> tuple[float, float]:
    if value is None:
        return within
    pair: Any = (
        value
        if isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.size == 2)
        else (value, value)
    )
    try:
        lower, upper = (float(side) for side in pair if not isinstance(side, ca.SX))
    except (TypeError, ValueError) as error:
        remedy = "Give a number or a (lower, upper) pair. Tie it to a symbol with problem.constraint or phase.path."
        raise ProblemError(f"{what} is {value}. {remedy}") from error
    if not lower <= upper:
        raise ProblemError(f"{what}: no value lies from {lower:g} to {upper:g}. Give numbers, the lower one first.")
    if lower > within[1] or upper < within[0]:
        raise ProblemError(f"{what}: {value} is outside the bounds {within}. Widen the bounds or change the value.")
    return max(lower, within[0]), min(upper, within[1])


def as_symbolic(expression: Expression) -> Expression:
    whole = ca.vertcat(*expression) if isinstance(expression, list | tuple) else expression
    return whole if type(whole) is ca.SX else ca.SX(whole)  # a call to CasADi costs as much as thirty of Python's


def as_column(what: str, expression: Expression, size: int | None = None) -> Expression:
    try:
        found = as_symbolic(expression)
        found = found if found.is_dense() and found.is_column() else ca.densify(ca.vec(found))
    except (NotImplementedError, TypeError) as error:
        raise ProblemError(
            f"{what} is a {type(expression).__name__}. Give a number or an expression of the problem's symbols."
        ) from error
    if size not in (None, found.numel()):
        remedy = "Give one, or make the variable a vector with size=." if size == 1 else f"Give {size}."
        raise ProblemError(f"{what} has {found.numel()} components. {remedy}")
    return found


def require_numbers(named: Mapping[str, Expression]) -> None:
    """A function that wants a float, such as math.sin, turns a symbol into NaN without complaint."""
    if not _has_nan(column(list(named.values()))) and all(e.is_regular() for e in named.values() if e.is_constant()):
        return
    what = next(key for key, e in named.items() if _has_nan(e) or (e.is_constant() and not e.is_regular()))
    raise ProblemError(
        f"{what} holds a value that is not a finite number, as when a symbol is given to math or SciPy. Use"
        " casadi.sin and the like in place of math, and ps.table in place of a spline."
    )


def _has_nan(expression: Expression) -> bool:
    function = ca.Function("scan", [column(ca.symvar(expression))], [expression])
    if function(0.731).is_regular():  # far quicker than the scan
        return False
    constants = (k for k in range(function.n_instructions()) if function.instruction_id(k) == ca.OP_CONST)
    return any(math.isnan(function.instruction_constant(k)) for k in constants)


def as_positive(what: str, scale: float | None) -> float | None:
    if scale is not None and not 0 <= scale < math.inf:
        raise ProblemError(
            f"The scale of {what} is {scale}. Give its usual size as a positive number, or leave it out."
        )
    return scale


def as_constraint(
    name: str,
    expression: Expression,
    bounds: tuple[ArrayLike, ArrayLike, ArrayLike | None],
    scale: float | None,
    between_nodes: bool = False,
) -> Constraint:
    rows = as_column(name, expression)
    require_numbers({name: rows})
    lower, upper, equals = bounds
    if equals is not None:
        lower = upper = equals
    remedy = "Give one number or one for each component, and move any symbol into the expression."
    if any(isinstance(side, ca.SX) for side in (lower, upper)):
        raise ProblemError(f"{name}: a bound is a symbol. {remedy}")
    try:
        low, high = (np.broadcast_to(np.asarray(side, float), rows.numel()).copy() for side in (lower, upper))
    except (TypeError, ValueError) as error:
        raise ProblemError(f"{name}: its bounds do not fit its {rows.numel()} components. {remedy}") from error
    if not np.all(low <= high):
        raise ProblemError(f"{name}: the lower bound {low} is not below the upper bound {high}. Swap or mend them.")
    if np.all(np.isinf(low) & np.isinf(high)):
        raise ProblemError(f"{name}: it has no bound. Give lower, upper or equals.")
    return Constraint(name, rows, low, high, as_positive(name, scale), between_nodes)


def bounds_of(variables: list[Variable], which: str = "bounds") -> Array:
    return np.array([getattr(variable, which) for variable in variables], float).reshape(-1, 2).T


def column(expressions: list[Expression]) -> Expression:
    return ca.vertcat(ca.SX(0, 1), *expressions)


def symbols(variables: list[Variable]) -> Expression:
    return column([variable.symbol for variable in variables])
