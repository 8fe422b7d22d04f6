"""A pseudospectral method, as three choices: the domain map, the grid and the weight function."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from attitude_ps.errors import did_you_mean
from attitude_ps.ps.statement.problem import Phase
from attitude_ps.ps.statement.variables import ProblemError, column
from attitude_ps.ps.transcription import grids, schemes
from attitude_ps.ps.transcription.grids import Grid

GRIDS = {
    "lobatto": grids.legendre_lobatto,
    "chebyshev": grids.chebyshev_lobatto,
    "radau": grids.legendre_radau,
    "gauss": grids.legendre_gauss,
    "uniform": grids.uniform,
}
WEIGHTS = {"1": (1.0,), "1-t": (1.0, -1.0), "1-t^2": (1.0, 0.0, -1.0)}
PAIRED = {"radau": "1-t", "gauss": "1-t^2"}  # any other grid goes with W = 1
INSIST = "or pass insist=True to see what happens."


@dataclass(frozen=True, eq=False)
class Method:
    """What is left as None is chosen to suit the rest: Lobatto for a finite horizon and Radau for an infinite one.

    `grid` is a name, rising nodes in [-1, 1], or a function from the degree to such nodes. `delta` asks for the
    paper's Problem B^N, in which the dynamics hold at each node to within δ. `insist` allows a choice that is known
    not to converge.
    """

    grid: str | ArrayLike | Callable[[int], ArrayLike] | None = None
    weight: Literal["1", "1-t", "1-t^2"] | None = None
    domain: Literal["affine", "bilinear"] | None = None
    form: Literal["differentiation", "integral"] = "differentiation"
    delta: float | None = None
    insist: bool = False
    _own_grids: dict[int, Grid] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        named = self.grid if isinstance(self.grid, str) else None
        forms, domains = ("differentiation", "integral"), ("affine", "bilinear")
        for what, value, known in (
            ("grid", named, GRIDS),
            ("weight", self.weight, WEIGHTS),
            ("domain", self.domain, domains),
            ("form", self.form, forms),
        ):
            if value is not None and value not in known:
                raise ProblemError(f"There is no {what} {value!r}. {did_you_mean(str(value), known)}")
        if self.delta is not None and not 0 <= self.delta < math.inf:
            raise ProblemError(f"delta is {self.delta}. Give a number from 0 up.")
        if self.form == "integral" and self.delta is not None:
            raise ProblemError("delta loosens the differentiation form only. Leave out delta or form.")

    def scheme(self, phase: Phase, degree: int) -> schemes.Scheme:
        """The equations for one segment, or a refusal."""
        name = self._name(phase)
        grid = GRIDS[name](degree) if name else self._own_grid(degree)
        weight = self.weight or PAIRED.get(name, "1")
        self._check_domain(phase, grid)
        if weight != "1" and not np.polynomial.polynomial.polyval(grid.nodes, WEIGHTS[weight]).all():
            raise ProblemError(f"W = {weight} is zero at a node of this grid. Leave out the weight.")
        fault = _fault(name, grid, weight)
        objection = fault or _misfit(name, phase)
        if objection and not self.insist:
            raise ProblemError(f"{objection} {INSIST}")
        if fault or (weight == "1" and self.delta is not None):
            if self.form == "integral":
                raise ProblemError("This grid and weight have no integral form. Leave out form.")
            return schemes.collocated(grid, WEIGHTS[weight], self.delta or 0.0)
        scheme = schemes.galerkin(grid) if weight == "1" else schemes.open_ended(grid, self.delta or 0.0)
        return schemes.integrated(scheme) if self.form == "integral" else scheme

    def degrees(self) -> tuple[int, int]:
        """The degree that refinement starts from, and the highest that it goes to."""
        if self.grid is None or isinstance(self.grid, str):
            return 5, 7 if self.grid == "uniform" else 11
        if not callable(self.grid):
            return (self._own_grid(0).degree,) * 2
        return 5, next((n - 1 for n in range(6, 12) if self._own_grid(n).weights.min() <= 0), 11)

    def _name(self, phase: Phase) -> str:
        if self.grid is None:
            by_weight = {weight: name for name, weight in PAIRED.items()}
            return by_weight.get(self.weight or "", "radau" if phase._infinite else "lobatto")
        return self.grid if isinstance(self.grid, str) else ""

    def _own_grid(self, degree: int) -> Grid:
        key = degree if callable(self.grid) else 0
        if key not in self._own_grids:
            nodes = np.array(self.grid(degree) if callable(self.grid) else self.grid, float)
            rising = nodes.ndim == 1 and 2 <= len(nodes) <= grids.MAX_DEGREE + 1 and np.all(np.diff(nodes) > 0)
            if not rising or np.abs(nodes).max() > 1 + 1e-13 or (key and len(nodes) != degree + 1):
                raise ProblemError("A grid is degree + 1 rising nodes from -1 to 1. Mend the nodes.")
            self._own_grids[key] = Grid(schemes.tidy(nodes))
        return self._own_grids[key]

    def _check_domain(self, phase: Phase, grid: Grid) -> None:
        needed = "bilinear" if phase._infinite else "affine"
        if self.domain not in (None, needed):
            raise ProblemError(f"The horizon of {phase.name} needs the {needed} map. Leave out the domain.")
        if phase._infinite and grid.nodes[-1] == 1:
            raise ProblemError(f"This grid puts a node of {phase.name} at infinity. Use the 'radau' grid.")


def _fault(name: str, grid: Grid, weight: str) -> str | None:
    """Why a grid and a weight do not converge on any problem."""
    if grid.weights.min() <= 0:
        return (
            f"This grid of {len(grid.nodes)} nodes has a negative quadrature weight ({grid.weights.min():.3g}), so the"
            " solver can lower the cost by making the answer worse. Use the 'lobatto' grid or a lower degree,"
        )
    if weight != PAIRED.get(name, "1") or (weight == "1" and not grid.closed):
        return (
            f"W = {weight} does not pair with this grid, so the controls need not converge. Pair W = 1 with a grid"
            " that has both ends, 1-t with 'radau' and 1-t^2 with 'gauss',"
        )
    return None


def _misfit(name: str, phase: Phase) -> str | None:
    """The paper's Table 1 allows a condition only at an end that has a node."""
    ends = {"radau": ["final"], "gauss": ["initial", "final"]}.get(name, [])
    for end in ends[:-1] if phase._infinite else ends:  # a limit at infinity is not a condition at a time
        constraints = column([constraint.expression for constraint in phase._problem._constraints])
        tied = ca.depends_on(constraints, column(phase._first if end == "initial" else phase._last))
        if tied or any(getattr(state, end) != state.bounds for state in phase._states):
            return (
                f"The {name!r} grid has no node at the {end} time, and {phase.name} has a condition there."
                " Use the 'lobatto' grid, which takes any,"
            )
    return None


DEFAULT = Method()
