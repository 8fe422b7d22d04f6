"""The command table: what is flown."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from attitude_ps.arrays import Array, frame
from attitude_ps.scenario.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

Between = Literal["line", "hold"]


@dataclass(frozen=True, eq=False)
class CommandTable:
    """Rows of commands at times that never fall. Two rows with one time make a jump."""

    times_s: Array
    values: Array
    columns: list[str]
    between: Between  # how the command moves from one row to the next
    arc: bool = False  # but the first four columns are an attitude, which takes the shortest arc

    @classmethod
    def of(cls, scenario: Scenario, times_s: Array, values: Array) -> CommandTable:
        vehicle = scenario.vehicle
        between: Between = "hold" if scenario.maneuver.command_period_s and not scenario.takes_waypoints else "line"
        return cls(times_s, values, vehicle.columns, between, vehicle.commands_attitude)

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1])

    @property
    def by_column(self) -> dict[str, Array]:
        return {"time_s": self.times_s} | dict(zip(self.columns, self.values.T, strict=True))

    def frame(self) -> pd.DataFrame:
        return frame(self.by_column, dtype=float)

    def within(self, rows: Array, parts: Array) -> Array:
        """The command these parts of the way from each of these rows to the next."""
        return next(self.within_each(rows, parts[None]))

    def within_each(self, rows: Array, sets_of_parts: Array) -> Iterator[Array]:
        # By columns, because NumPy is slow along short rows.
        first, second = (self.values.T.take(which, axis=1, mode="clip").T for which in (rows, rows + 1))
        change = second - first
        for parts in sets_of_parts[..., None]:
            found = first if self.between == "hold" else first + parts * change
            yield np.c_[_along_arc(first[:, :4], second[:, :4], parts), found[:, 4:]] if self.arc else found

    def locate(self, times_s: Array) -> tuple[Array, Array]:
        """The row in force at each time, after any jump, and the part of the way to the next row."""
        rows = np.clip(np.searchsorted(self.times_s, times_s, "right") - 1, 0, len(self.times_s) - 1)
        lengths = np.r_[np.diff(self.times_s), np.inf][rows]
        return rows, np.maximum(times_s - self.times_s[rows], 0) / np.where(lengths > 0, lengths, np.inf)

    def at(self, times_s: Array) -> Array:
        return self.within(*self.locate(times_s))

    def integrals(self, times_s: Array) -> Array:
        """The integral of each command from the start to each time."""
        lengths, every = np.diff(self.times_s), np.arange(len(self.times_s) - 1)
        means = self.within(every, np.full(len(every), 0.5))
        at_rows = np.cumsum(np.r_[np.zeros((1, len(self.columns))), lengths[:, None] * means], axis=0)
        rows, parts = self.locate(times_s)
        return at_rows[rows] + (times_s - self.times_s[rows])[:, None] * self.within(rows, parts / 2)

    def slopes(self) -> Array:
        """The change per second that leads into each row and out of the last, for a command that rests at zero
        before and after the table. A jump has an infinite slope, unless commands are held for a period."""
        lengths = np.diff(self.times_s)
        rest = np.zeros((1, len(self.columns)))
        if self.between == "hold":
            return np.diff(np.r_[rest, self.values[:-1], rest], axis=0) / np.min(lengths, initial=np.inf).clip(1e-300)
        changes = np.diff(np.r_[rest, self.values, rest], axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(changes == 0, 0.0, changes / np.r_[0.0, lengths, 0.0][:, None])


def _along_arc(first: Array, second: Array, parts: Array) -> Array:
    first, second = (q / np.linalg.norm(q, axis=1, keepdims=True) for q in (first, second))
    second = np.where(np.sum(first * second, axis=1, keepdims=True) < 0, -second, second)
    turns = 2 * np.arcsin(np.linalg.norm(second - first, axis=1, keepdims=True) / 2) / np.pi
    mixed = (1 - parts) * np.sinc((1 - parts) * turns) * first + parts * np.sinc(parts * turns) * second
    return mixed / np.sinc(turns)
