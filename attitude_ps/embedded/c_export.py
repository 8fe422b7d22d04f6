"""The solver for one vehicle as a folder of C source."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path

from attitude_ps import atomic
from attitude_ps.embedded.c_vehicle import vehicle_files
from attitude_ps.errors import InputError, PlanningError
from attitude_ps.formats.inputs.scenario_file import scenario_text
from attitude_ps.formats.results import plan_files
from attitude_ps.maneuvers import planner
from attitude_ps.maneuvers.budget import Budget, Progress
from attitude_ps.maneuvers.realtime.fast_path import FastPath
from attitude_ps.maneuvers.realtime.kept_slew import obstacle_to_keeping
from attitude_ps.ps.native.libraries import why_missing
from attitude_ps.ps.native.prebuilt import SOLVER_FILES, SOLVER_FOLDER
from attitude_ps.ps.solvers.ipopt import one_blas_thread
from attitude_ps.ps.solvers.riccati import bindings
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.schema import ScenarioError

FORMAT_VERSION = 1
MANIFEST = "export.json"
FIXED = Path(__file__).parent / "c"


def export_c(scenario: Scenario, folder: str | os.PathLike[str], *, progress: Progress | None = None) -> list[Path]:
    """Plan a scenario, and write C that plans again from there for any start and target. Returns the files.

    A file of the same name is replaced only if an earlier export wrote it and it has not been edited since.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"export_c takes a Scenario, not a {type(scenario).__name__}. Use load_scenario.")
    folder = Path(folder)
    plan_files.require_writable(folder)
    _require_exportable(scenario)
    texts = {path.name: path.read_text("utf-8") for path in [*sorted(FIXED.glob("*.[ch]")), FIXED / "Makefile"]}
    texts |= {name: (SOLVER_FOLDER / name).read_text("utf-8") for name in SOLVER_FILES}
    if folder.exists():
        with atomic.sole_writer(folder):
            _require_room(folder, texts)
    texts |= _generated(scenario, progress)
    digests = {name: _digest(text.encode()) for name, text in texts.items()}
    manifest = plan_files.json_text({"format_version": FORMAT_VERSION, "sha256": digests})
    with atomic.sole_writer(folder):
        _require_room(folder, texts)
        earlier = _written_earlier(folder)
        outdated = [name for name in earlier if _unedited(folder / name, earlier)]  # the Makefile would build them
        # The manifest goes last and comes first, so the next export knows the files of one that was killed.
        atomic.write_together(folder, {MANIFEST: manifest} | texts, outdated)
    return [folder / name for name in [*texts, MANIFEST]]


def _require_exportable(scenario: Scenario) -> None:
    obstacle = obstacle_to_keeping(scenario)
    if not scenario.end.whole or scenario.end.track:
        obstacle = "end", "its target is one fixed attitude"
    for kind, number, _ in scenario.moving_cones[:1]:
        obstacle = f"{kind}.{number}.body", "it has no ephemeris"
    if scenario.vehicle.signals:
        obstacle = "environment", "it has no ephemeris"
    if obstacle:
        key, cause = obstacle
        raise ScenarioError(f"the exported C cannot do this, because {cause}. Change it, or use Replanner.", key)
    if bindings.runtime() is None:
        raise InputError(f"Exporting needs the compiled solver, to size its memory, but {why_missing()}.")


def _generated(scenario: Scenario, progress: Progress | None) -> dict[str, str]:
    plan = planner.plan(scenario, baselines=False, progress=progress)
    if plan._optimum is None:
        raise ScenarioError("the start meets the goal, which leaves no slew to begin from. Give a typical one.", "end")
    budget = Budget(scenario.solver, progress)
    budget.say("fitting a fixed mesh")
    with one_blas_thread():
        fast = FastPath.prepare(plan, budget)
    if fast is None or (staged := fast.kept.resident.staged) is None:
        raise PlanningError("No mesh that the C solver can hold gave a verified plan. Export a simpler slew.")
    if any(block.derivatives.value.find_functions() for block in fast.kept.resident.program.blocks):
        raise InputError("The vehicle's model calls a table or a callback, which has no C source. Use Replanner.")
    budget.say("writing the source")
    return vehicle_files(fast, len(staged.workspace)) | {"exported_scenario.toml": scenario_text(plan.scenario)}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _written_earlier(folder: Path) -> dict[str, str]:
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        listed = json.loads((folder / MANIFEST).read_bytes())["sha256"]
        return {name: digest for name, digest in listed.items() if Path(name).name == name}
    return {}


def _unedited(path: Path, digests: Mapping[str, str]) -> bool:
    with contextlib.suppress(OSError):
        return _digest(path.read_bytes()) == digests.get(path.name)
    return False


def _require_room(folder: Path, texts: Mapping[str, str]) -> None:
    earlier = _written_earlier(folder)
    same = {name: _digest(text.encode()) for name, text in texts.items()}
    for path in (folder / name for name in [*texts, *[MANIFEST] * (not earlier)]):
        if path.exists() and not (_unedited(path, earlier) or _unedited(path, same)):
            raise InputError(f"{path}: this is not as an export left it, and would be lost. Move it, or change --out.")
