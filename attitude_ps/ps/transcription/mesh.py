"""How a phase is cut into segments."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from attitude_ps.arrays import Array
from attitude_ps.ps.statement.variables import ProblemError
from attitude_ps.ps.transcription.grids import MAX_DEGREE
from attitude_ps.ps.transcription.program import Index

MAX_SEGMENTS = 1_000_000


class Mesh:
    """Segments joined at knots.

    `knots` is a number of equal segments, or rising positions that are stretched to span the phase. `degree` is
    one for all segments or one each. `free` says which inner knots the solver may move; the others keep their
    place between their free neighbours. The time between two free knots stays within `stretch` times its guess.
    """

    def __init__(
        self,
        knots: int | ArrayLike = 1,
        degree: int | Sequence[int] | ArrayLike = 4,
        *,
        free: bool | Sequence[bool] | ArrayLike = False,
        stretch: tuple[float, float] = (0.0, math.inf),
    ) -> None:
        if isinstance(knots, int | np.integer) and knots > MAX_SEGMENTS:
            raise ProblemError(f"A mesh has at most {MAX_SEGMENTS} segments. Use fewer, of a higher degree.")
        positions = np.arange(knots + 1.0) if isinstance(knots, int | np.integer) else np.asarray(knots, float)
        listed = positions.ndim == 1 and len(positions) > 1 and np.isfinite(positions).all()
        if not (listed and (positions[1:] > positions[:-1]).all()):
            raise ProblemError("A mesh needs at least one segment, and its knots must rise.")
        self.knots = (positions - positions[0]) / (positions[-1] - positions[0])
        try:
            self.degrees = np.full(self.segments, degree, int)
            self.free = np.full(self.segments - 1, free, bool)
        except ValueError as error:
            raise ProblemError("Give one degree for each segment and one `free` for each inner knot.") from error
        if not 1 <= self.degrees.min() <= self.degrees.max() <= MAX_DEGREE:
            raise ProblemError(f"A segment's degree must be from 1 to {MAX_DEGREE}. Use more segments for more nodes.")
        if not 0 <= stretch[0] <= 1 <= stretch[1]:
            raise ProblemError(f"stretch is {stretch}. Give one factor from 0 to 1 and one from 1 up.")
        self.stretch = stretch
        self._pins: dict[str, Array] = {}
        self._straight = np.zeros(self.segments, bool)  # where refinement wants linear controls without curvature
        self._shortest: Array | float = 0.0  # the least time between free knots
        self.jump_weights: dict[str, float] = {}

    def pricing_jumps(self, weights: dict[str, float]) -> Mesh:
        """This mesh, now with a cost of weight · jump² wherever a named state's polynomial misses its knot."""
        self.jump_weights = weights
        return self

    def _through(self, shares: Array) -> tuple[Mesh, Index]:
        """This mesh with a fixed knot at each of these rising shares, and the numbers of those knots."""
        knots, kept = self.knots.copy(), np.r_[True, self.free, True]
        for share in shares:  # a knot that is near moves there, so as to leave no sliver
            k = int(np.abs(knots - share).argmin())
            near = abs(knots[k] - share) < (1e-9 if kept[k] else 0.2 * np.diff(knots)[k - 1 : k + 1].min())
            if near and 0 < k < self.segments and knots[k] not in shares:
                knots[k], kept[k] = share, True
        every = np.union1d(knots, shares)
        parents = np.searchsorted(knots, every[:-1], "right") - 1
        free = np.isin(every[1:-1], np.setdiff1d(knots[1:-1][self.free], shares))
        mesh = Mesh(every, self.degrees[parents], free=free, stretch=self.stretch).pricing_jumps(self.jump_weights)
        mesh._pins = {name: pins[parents] for name, pins in self._pins.items()}
        mesh._straight = self._straight[parents]
        return mesh, np.searchsorted(every, shares)

    def _pins_of(self, names: list[str]) -> Array:
        """For each segment and name: -1 or 1 where refinement pinned it to its lower or upper bound, or else 0."""
        pins = np.zeros((self.segments, len(names)), int)
        for i, name in enumerate(names if self._pins else []):
            pins[:, i] = self._pins.get(name, 0)
        return pins

    @property
    def segments(self) -> int:
        return len(self.knots) - 1

    @property
    def nodes(self) -> int:
        return int(np.sum(self.degrees + 1))

    def __repr__(self) -> str:
        return f"Mesh({self.segments} segments, {self.nodes} nodes, {int(self.free.sum())} free knots)"
