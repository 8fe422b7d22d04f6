"""The folder that holds a plan."""

from __future__ import annotations

import contextlib
import itertools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attitude_ps import atomic
from attitude_ps.errors import InputError

if TYPE_CHECKING:
    from attitude_ps.maneuvers.plan import Plan

COMMANDS = "commands.csv"
SUMMARY = "summary.json"
SCENARIO = "planned_scenario.toml"
TRAJECTORY = "trajectory.csv"
REPORT = "report.html"
AEM = "attitude.aem"
PLAN_FILES = (COMMANDS, TRAJECTORY, REPORT, AEM, SCENARIO, SUMMARY)


def json_text(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def plan_texts(plan: Plan) -> dict[str, str]:
    """The name and content of each file. Commands keep every digit, so the table on disk is the one verified."""
    from attitude_ps.formats.scenario_file import scenario_text

    return {
        SCENARIO: scenario_text(plan.scenario),
        TRAJECTORY: plan.trajectory.to_csv(index=False, float_format="%.13g", lineterminator="\n"),
        SUMMARY: json_text(plan.summary),
        COMMANDS: plan.commands.to_csv(index=False, lineterminator="\n"),
    }


def write_folder(folder: Path, texts: Mapping[str, str]) -> None:
    """Replace the plan in a folder. The commands go first and come last, so they never stand beside another's files."""
    with contextlib.ExitStack() as replacements:
        for name in sorted(texts, key=lambda name: name != COMMANDS):
            replacements.enter_context(atomic.replacing(folder / name)).write_text(texts[name], "utf-8", newline="\n")
        for name in PLAN_FILES:
            if name == COMMANDS or name not in texts:
                (folder / name).unlink(missing_ok=True)


def require_writable(folder: Path) -> None:
    """Fail before the planning rather than after it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file, so the plan cannot be written in it. Give a folder to --out.")


def set_aside(folder: Path, cause: str, keep: Path) -> Path | None:
    """After a failed run, move any earlier plan whole into a subfolder, which is returned, and record the failure.

    `keep` is the run's own input, which stays where it is.
    """
    if not folder.is_dir():
        return None
    earlier = None
    with contextlib.suppress(OSError, InputError):  # the first failure is the one to report
        if (folder / COMMANDS).exists():
            earlier = next(p for n in itertools.count(1) if not (p := folder / f"earlier_plan_{n}").exists())
            earlier.mkdir()
            for path in (folder / name for name in PLAN_FILES):
                if path.exists() and keep.exists() and path.samefile(keep):
                    (earlier / path.name).write_bytes(path.read_bytes())
                elif path.exists():
                    path.replace(earlier / path.name)
        if earlier or _holds_a_failure(folder):
            atomic.write_text(folder / SUMMARY, json_text({"format_version": 1, "verified": False, "error": cause}))
    return earlier


def _holds_a_failure(folder: Path) -> bool:
    try:
        return "error" in json.loads((folder / SUMMARY).read_text("utf-8"))
    except (OSError, ValueError, TypeError):
        return False
