"""The record of the spectral algorithm."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    """One solve on one mesh. The errors are shares of each variable's size, and NaN after a failure."""

    note: str
    segments: int
    nodes: int
    iterations: int
    cost: float
    error: float
    costate_error: float

    def __str__(self) -> str:
        sizes = f"{self.segments:8d} {self.nodes:6d} {self.iterations:10d}"
        return f"{sizes} {self.cost:16.9g} {self.error:8.1e} {self.costate_error:8.1e}  {self.note}"


class History(tuple[Step, ...]):
    """The steps in order. It prints as a table."""

    def __str__(self) -> str:
        return "\n".join([f"segments  nodes iterations {'cost':>16}    error costates", *map(str, self)])
