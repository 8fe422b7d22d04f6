"""Checks whatever is to be sent to a vehicle: a table of commands, polynomials, or a history of attitudes."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from attitude_ps.checkout.profiles.judging import judge_profile
from attitude_ps.checkout.profiles.samples import Samples
from attitude_ps.checkout.verdict import Checkout
from attitude_ps.errors import InputError
from attitude_ps.formats import histories, timescales
from attitude_ps.formats.attitude import interpolation
from attitude_ps.formats.attitude.polynomial_file import holds_polynomials, read_polynomials
from attitude_ps.formats.channels.channel_map import ChannelMap
from attitude_ps.formats.dates import parse_instant
from attitude_ps.formats.inputs import command_file
from attitude_ps.formats.results.trajectory import QUATERNION
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.telemetry.history import AttitudeHistory, same_frame

MAX_SAMPLES = 200_000
SAME_DATE_S = 1e-3
Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | AttitudeHistory


def check(
    scenario: Scenario,
    commands: Source,
    *,
    as_profile: bool = False,
    channel_map: str | os.PathLike[str] | ChannelMap | None = None,
) -> Checkout:
    """Fly a command table, or follow an attitude profile, and judge it. See `verified` and `failures` of the result.

    A table that has the scenario's command columns is taken for commands, unless `as_profile` or a map is given.
    """
    if isinstance(commands, AttitudeHistory):
        return _followed(scenario, commands, "The history")
    path = Path(commands) if isinstance(commands, str | os.PathLike) else None
    kind = histories.kind_of_file(path) if path and path.is_file() else "table"
    if (kind == "table" and not channel_map) or (kind == "plan" and scenario.orbit and not as_profile):
        table = command_file.table_of(commands)
        if holds_polynomials(table):
            return judge_profile(scenario, read_polynomials(table))
        if not (as_profile or command_file.is_of_attitudes(table, scenario)):
            return command_file.check(scenario, table)
        if path is None:
            quaternions = np.column_stack([table.numbers(name) for name in QUATERNION])
            return _followed(scenario, AttitudeHistory(table.numbers("time_s"), quaternions), "The table")
    if path is None:
        raise InputError("A channel map is for a file. Give the file's path, or leave the map out.")
    return _followed(scenario, histories.read_as_written(path, channel_map), str(path))


def _followed(scenario: Scenario, history: AttitudeHistory, place: str) -> Checkout:
    if not (same_frame(history.frame, "J2000") or history.frame.upper() == "INERTIAL" or scenario.orbit):
        raise InputError(
            f"{place}: the attitudes are relative to {history.frame!r}, and a scenario's to J2000. Export them in that "
            "frame."
        )
    rows = _rows(history, place)
    points, with_rates, how = interpolation.stencil(history, place)
    rates = history.rate_deg_s[rows]
    if with_rates and not np.isfinite(rates).all():
        raise InputError(f"{place}: Hermite interpolation needs a rate at each sample. Add them, or declare LAGRANGE.")
    times_s = history.time_s[rows] - history.time_s[0]
    samples = Samples(times_s, history.quaternion_xyzw[rows], points, rates if with_rates else None)
    unused = " The rates beside them are not used." * bool(np.isfinite(rates).any() and not with_rates)
    remarks = (
        f"The {len(rows):,} attitudes are joined {how}.{unused}",
        *(note for note in history.notes if not note.endswith(interpolation.NOT_FOLLOWED)),
        *_on_dates(scenario, history, place),
    )
    return judge_profile(scenario, samples, remarks)


def _rows(history: AttitudeHistory, place: str) -> np.ndarray:
    """Those of one unbroken motion. A sample may be given twice, as where two segments meet."""
    times_s, q, steps_s = history.time_s, history.quaternion_xyzw, np.diff(history.time_s)
    lengths = np.linalg.norm(q, axis=1)
    with np.errstate(all="ignore"):
        moved = 1 - np.abs(np.sum(q[:-1] * q[1:], axis=1)) / (lengths[:-1] * lengths[1:]) > 1e-12
    for fault, wrong in (
        ("a time or a quaternion is missing, or not of length 1", ~(np.abs(lengths - 1) < 0.01) | np.isnan(times_s)),
        ("time falls", steps_s < 0),
        ("the attitude jumps", (steps_s == 0) & moved),
        ("there is a gap", (steps_s > 0) & ~history.joined),
    ):
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{place}: {fault} at sample {row + 1}, {times_s[row] - times_s[0]:.6g} s in. A profile is one "
                "unbroken motion. Correct it, or check its parts one by one."
            )
    rows = np.flatnonzero(np.r_[True, steps_s > 0])
    if not 2 <= len(rows) <= MAX_SAMPLES:
        raise InputError(f"{place}: has attitudes at {len(rows):,} times. Give from 2 to {MAX_SAMPLES:,}.")
    return rows


def _on_dates(scenario: Scenario, history: AttitudeHistory, place: str) -> list[str]:
    if history.epoch_tai_ns is None or scenario.epoch is None:
        return [f"Time counts from the first sample, at {history.time_s[0]:g} s."] * bool(history.time_s[0])
    first = timescales.after(history.epoch_tai_ns, history.time_s[:1])
    if abs(first[0] - parse_instant(scenario.epoch, "utc", "epoch")) <= SAME_DATE_S * timescales.SECOND:
        return []
    differ = f"starts at {timescales.iso(first)[0]}, and the scenario at {scenario.epoch}"
    if scenario.varies_with_time or scenario.start.track:
        raise InputError(f"{place}: {differ}, under another sky. Give the scenario that epoch.")
    return [f"The profile {differ}. Nothing that is judged depends on the date."]
