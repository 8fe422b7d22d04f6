"""What the core raises."""

from __future__ import annotations

from typing import TYPE_CHECKING

from attitude_ps.errors import AttitudePsError, InputError

if TYPE_CHECKING:
    from attitude_ps.ps.solution import Solution


class ProblemError(InputError):
    """The problem or a setting is wrongly stated."""


class SolveError(AttitudePsError):
    """No solution was found. `last` is where the search stopped, for inspection only."""

    def __init__(self, message: str, last: Solution | None = None) -> None:
        super().__init__(message)
        self.last = last
