"""How an attitude file declares that its samples are to be joined."""

import re

from attitude_ps.errors import InputError
from attitude_ps.telemetry.history import AttitudeHistory

LABEL = "INTERPOLATION"  # the method and the degree, with a space between; several such, if the segments differ
MAX_POINTS = 16
NOT_FOLLOWED = (
    "which only `check` follows. Here the samples are joined along the shortest arc, or by a cubic through their "
    "rates, and a converted file declares LINEAR."
)


def declaration(method: str, degree: str) -> dict[str, str]:
    """As a history's label."""
    linear = method.upper() == "LINEAR" or (method.upper(), degree) == ("LAGRANGE", "1")
    return {LABEL: "LINEAR 1" if linear else f"{method[:20].upper()} {degree[:20]}"} if method else {}


def not_followed(history: AttitudeHistory, place: str) -> tuple[str, ...]:
    """A note for a history that is read to be compared, searched or converted."""
    if (declared := history.labels.get(LABEL, "LINEAR 1")) == "LINEAR 1":
        return ()
    return (f"{place}: declares the interpolation {declared.strip()}, {NOT_FOLLOWED}",)


def stencil(history: AttitudeHistory, place: str) -> tuple[int, bool, str]:
    """The samples in each polynomial, whether it takes their rates too, and that in words."""
    if not (declared := history.labels.get(LABEL)):
        return 2, False, "along the shortest arc, since no interpolation is declared"
    if declared == "LINEAR 1":
        return 2, False, "along the shortest arc, as linear interpolation is declared"
    if "; " in declared:
        raise InputError(f"{place}: the segments are interpolated in different ways. Check them one by one.")
    method, _, degree = declared.rpartition(" ")
    if method not in ("LAGRANGE", "HERMITE") or not re.fullmatch(r"[1-9]\d?", degree) or int(degree) >= MAX_POINTS:
        raise InputError(
            f"{place}: interpolation {method!r} of degree {degree!r} cannot be followed. Declare LINEAR, or LAGRANGE "
            f"or HERMITE with a degree below {MAX_POINTS}."
        )
    hermite = method == "HERMITE"
    points = max(int(degree) // 2 + 1, 2) if hermite else int(degree) + 1
    return points, hermite, f"by {method.title()} polynomials of the quaternion through {points} samples"
