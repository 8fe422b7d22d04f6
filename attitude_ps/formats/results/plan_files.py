"""The folder that holds a plan, or the result of a check."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attitude_ps import atomic
from attitude_ps.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from attitude_ps.arrays import Array
    from attitude_ps.checkout.verdict import Checkout
    from attitude_ps.maneuvers.plan import Plan
    from attitude_ps.scenario.scenario import Scenario

COMMANDS = "commands.csv"
SUMMARY = "summary.json"
SCENARIO = "planned_scenario.toml"
TRAJECTORY = "trajectory.csv"
EIGENAXIS = "eigenaxis_trajectory.csv"
BASELINE = "baseline_trajectory.csv"
REPORT = "report.html"
AEM = "attitude.aem"
PROFILE = "profile.csv"
SWEEP = "sweep.json"
PLAN_FILES = (COMMANDS, TRAJECTORY, EIGENAXIS, BASELINE, REPORT, AEM, PROFILE, SCENARIO, SUMMARY)
CHECK_FILES = (TRAJECTORY, REPORT, SCENARIO, SUMMARY)


def json_text(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def as_text_cell(text: str) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe."""
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text


def plan_texts(plan: Plan) -> dict[str, str]:
    """The name and content of each file. Commands keep every digit, so the table on disk is the one verified."""
    texts = _flight_texts(plan.scenario, plan.checkout, plan.summary) | {COMMANDS: commands_text(plan.checkout)}
    if plan.eigenaxis:
        texts[EIGENAXIS] = "".join(trajectory_lines(plan.eigenaxis.checkout._prediction))
    if plan.baselines:
        texts[BASELINE] = "".join(trajectory_lines(plan.baselines[0].trajectory))
    if plan.upload and plan.upload.polynomials:
        from attitude_ps.formats.attitude.polynomial_file import polynomials_text

        texts[PROFILE] = polynomials_text(plan.upload.polynomials)
    if plan.scenario.epoch:  # an AEM needs dates
        texts[AEM] = "".join(ephemeris_lines(plan.scenario, plan.trajectory, plan.checkout.ends[0].tolerance))
    return texts


def ephemeris_lines(dated: Scenario, trajectory: pd.DataFrame, tolerance_arcsec: float) -> Iterator[str]:
    from attitude_ps.formats.attitude.aem_writer import kvn_lines
    from attitude_ps.formats.results.prediction import prediction

    history = prediction(dated, trajectory, tolerance_arcsec)
    assert history.epoch_tai_ns is not None
    return (f"{line}\n" for line in kvn_lines(history, history.epoch_tai_ns, "1.0"))


def check_texts(checkout: Checkout) -> dict[str, str]:
    """A check writes no commands, so that a table that failed never looks like a plan."""
    return _flight_texts(checkout.stated_scenario, checkout, check_summary(checkout))


def _flight_texts(scenario: Scenario, flown: Checkout, summary: Mapping[str, Any]) -> dict[str, str]:
    from attitude_ps.formats.inputs.scenario_file import scenario_text

    return {
        SCENARIO: scenario_text(scenario),
        TRAJECTORY: "".join(trajectory_lines(flown._prediction)),
        SUMMARY: json_text(summary),
    }


def commands_text(checkout: Checkout) -> str:
    """From the table that was flown, since a user may have edited the frame in `commands`."""
    return "".join(trajectory_lines(checkout.flight.table.by_column, "%r"))


def trajectory_lines(columns: pd.DataFrame | dict[str, Array], form: str = "%.13g") -> Iterator[str]:
    """Several times as fast as pandas with a float format."""
    names, values = zip(*columns.items(), strict=True)
    csv.writer(header := io.StringIO(), lineterminator="\n").writerow(names)
    yield header.getvalue()
    line = ",".join([form] * len(names)) + "\n"
    yield from (line % row for row in zip(*(column.astype(float).tolist() for column in values), strict=True))


def check_summary(checkout: Checkout) -> dict[str, Any]:
    """The keys that a plan's summary has too, and the failures. A share without bound, as at a jump, is null."""
    from attitude_ps.maneuvers.objectives import propellant_kg  # not at the top, which would slow --help

    limits = [asdict(use) | ({} if math.isfinite(use.peak_share) else {"peak_share": None}) for use in checkout.limits]
    return {
        "format_version": 1,
        "name": checkout.scenario.name,
        "verified": checkout.verified,
        "verdict": checkout.verdict,
        "failures": checkout.failures,
        "not_judged": list(checkout.unjudged),
        "duration_s": checkout.duration_s,
        "miss_arcsec": checkout.miss_arcsec,
        "end_quaternion_xyzw": checkout.flight.states[-1, :4].tolist(),
        "limits": limits,
        "end_errors": [asdict(end) for end in checkout.ends],
        "propellant_kg": propellant_kg(checkout) if checkout.scenario.jet else None,
        "notices": checkout.notices,
    }


def write_folder(folder: Path, texts: Mapping[str, str]) -> None:
    """Replace the plan in a folder. The commands go first and come last, so they never stand beside another's files."""
    with atomic.sole_writer(folder), contextlib.ExitStack() as replacements:
        require_room_for_plan(folder)
        users_own: tuple[str, ...] = () if (folder / SUMMARY).exists() else (AEM,)  # no plan wrote it
        users_own += () if _holds_polynomials(folder) else (PROFILE,)
        for name in sorted(texts, key=lambda name: name != COMMANDS):
            replacements.enter_context(atomic.replacing(folder / name)).write_text(texts[name], "utf-8", newline="\n")
        for name in PLAN_FILES:
            if name == COMMANDS or name not in (*texts, *users_own):
                (folder / name).unlink(missing_ok=True)


def write_check_folder(folder: Path, texts: Mapping[str, str]) -> None:
    """Replace the check in a folder, and touch nothing else: the table itself may well be there.

    While files move the summary says that the check is unfinished, so a mix of two checks never looks like one.
    """
    with atomic.sole_writer(folder), contextlib.ExitStack() as replacements:
        require_room_for_check(folder)
        for name in sorted(texts, key=lambda name: name != SUMMARY):
            replacements.enter_context(atomic.replacing(folder / name)).write_text(texts[name], "utf-8", newline="\n")
        _void_check(folder, "the run ended while it was moving its files into place")


def _holds_polynomials(folder: Path) -> bool:
    upload = read_summary(folder).get("upload")
    return isinstance(upload, dict) and upload.get("form") == "polynomials"


def holds_a_tour(folder: Path) -> bool:
    return read_summary(folder).get("kind") == "tour"


def tour_or_sweep(folder: Path) -> str | None:
    return "tour" if holds_a_tour(folder) else "sweep" if (folder / SWEEP).exists() else None


def require_room_for_plan(folder: Path) -> None:
    require_writable(folder)
    if kind := tour_or_sweep(folder):
        raise InputError(f"{folder}: this folder holds a {kind}, which the plan would damage. Give --out another.")


def require_room_for_check(folder: Path, inputs: Sequence[Path] = ()) -> None:
    """A check may replace an earlier check, but not a plan, nor anything else that is the user's."""
    require_writable(folder)
    for path in (folder / name for name in CHECK_FILES):
        is_input = path.exists() and any(other.exists() and path.samefile(other) for other in inputs)
        if path.exists() and (not holds_a_check(folder) or (is_input and path.name != SCENARIO)):
            raise InputError(f"{path}: the check would overwrite this file. Give --out a folder of its own.")


def void_check(folder: Path, cause: str) -> None:
    """After a check that could not be made, leave no earlier verdict that could be taken for its result."""
    if holds_a_check(folder):
        with contextlib.suppress(OSError, InputError), atomic.sole_writer(folder):  # report the first failure
            if holds_a_check(folder):  # still
                _void_check(folder, cause)


def _void_check(folder: Path, cause: str) -> None:
    summary = {"format_version": 1, "verified": False, "failures": [cause], "error": cause}
    atomic.write_text(folder / SUMMARY, json_text(summary))
    (folder / REPORT).unlink(missing_ok=True)


def holds_a_check(folder: Path) -> bool:
    summary = read_summary(folder)
    return "failures" in summary and "planning_cpu_s" not in summary


def require_writable(folder: Path) -> None:
    """Fail before the planning rather than after it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file, so nothing can be written in it. Give a folder to --out.")


def set_aside(folder: Path, cause: str, keep: Path) -> Path | None:
    """After a failed run, move any earlier plan whole into a subfolder, which is returned, and record the failure.

    `keep` is the run's own input, which stays where it is.
    """
    if not folder.is_dir() or tour_or_sweep(folder):
        return None
    earlier = None
    with contextlib.suppress(OSError, InputError), atomic.sole_writer(folder):  # report the first failure
        if holds_a_tour(folder):  # by now
            return None
        if (folder / COMMANDS).exists():
            earlier = next(p for n in itertools.count(1) if not (p := folder / f"earlier_plan_{n}").exists())
            earlier.mkdir()
            for path in [folder / name for name in PLAN_FILES if name != PROFILE or _holds_polynomials(folder)]:
                if path.exists() and keep.exists() and path.samefile(keep):
                    (earlier / path.name).write_bytes(path.read_bytes())
                elif path.exists():
                    path.replace(earlier / path.name)
        if earlier or "error" in read_summary(folder):
            atomic.write_text(folder / SUMMARY, json_text({"format_version": 1, "verified": False, "error": cause}))
    return earlier


def read_json(path: Path) -> dict[str, Any]:
    """Empty where there is no object that can be read."""
    try:
        stored = json.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError, RecursionError):
        return {}
    return stored if isinstance(stored, dict) else {}


def read_summary(folder: Path) -> dict[str, Any]:
    return read_json(folder / SUMMARY)
