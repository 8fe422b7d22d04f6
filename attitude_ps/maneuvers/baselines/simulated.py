"""A heritage maneuver, simulated."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Baseline:
    """A simulated heritage maneuver. It is for comparison, and is not verified."""

    name: str
    remark: str
    figures: dict[str, Any]
    trajectory: pd.DataFrame = field(repr=False)

    @property
    def summary(self) -> dict[str, Any]:
        return {"name": self.name, "remark": self.remark} | self.figures
