"""The failures that a user can act on. Each message gives the cause and a remedy."""

import difflib
from collections.abc import Iterable


class AttitudePsError(Exception):
    """Base of every expected failure. The command line ends with `exit_status` and no traceback."""

    exit_status = 1


class InputError(AttitudePsError, ValueError):
    """A file or an argument is wrong."""

    exit_status = 2


class PlanningError(AttitudePsError):
    """The input is sound, but no plan could be verified."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that names the known word nearest to a misspelt one."""
    nearest = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0.0)
    return f"Did you mean '{nearest[0]}'?" if nearest else "Remove it."
