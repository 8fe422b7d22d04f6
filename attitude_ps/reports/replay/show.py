"""Replays a plan: checks what the user asked for, and hands the scene to the rendering process."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from attitude_ps import atomic
from attitude_ps.arrays import Array
from attitude_ps.errors import InputError
from attitude_ps.formats.results import plan_files
from attitude_ps.formats.results.plan_reader import read_flights
from attitude_ps.formats.results.prediction import prediction
from attitude_ps.formats.results.trajectory import QUATERNION
from attitude_ps.reports.rendering import rendered
from attitude_ps.reports.replay import movies, stills
from attitude_ps.reports.replay.staging import MOST_ROWS, scene_of
from attitude_ps.reports.replay.views import view_count
from attitude_ps.telemetry.history import AttitudeHistory

if TYPE_CHECKING:
    from attitude_ps.maneuvers.plan import Plan

MESH_SUFFIXES = (".stl", ".obj", ".ply", ".glb", ".vtp", ".vtk")  # PyVista would also load a pickle
MAX_MESH_BYTES = 200_000_000
MAX_GIF_PIXELS = 1_000_000_000  # a GIF is held in memory whole
MAX_SHEET_PIXELS = 50_000_000
VIEW_PX = {"": 640, ".gif": 420, ".mp4": 720, ".png": 360}
Location = str | os.PathLike[str]


def replay(
    plan: Plan | Location,
    out: Location | None = None,
    *,
    mesh: Location | None = None,
    boresight: Sequence[float] | None = None,
    telemetry: AttitudeHistory | None = None,
    align: bool = False,
    snapshots: int = 6,
    length_s: float = 6.0,
    frames_per_s: float = 20.0,
    view_px: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> None:
    """Show a plan, or the plan in a folder, in 3D: in a window, or in `out`, which is a .gif, an .mp4 or a .png.

    The eigenaxis slew stands beside the plan, unless `telemetry` takes its place. With `align`, the telemetry's clock
    offset is removed.
    """
    kind, progress = _kind(out), progress or (lambda stage: None)
    view_px = VIEW_PX[kind] if view_px is None else view_px
    _require_within("The number of snapshots", snapshots, 1, 60)
    _require_within("The length in seconds", length_s, 0.1, 600)
    _require_within("The number of frames per second", frames_per_s, 1, 50 if kind == ".gif" else 120)
    _require_within("The size of a view in pixels", view_px, 100, 2160)
    scenario, flights = read_flights(plan)
    if telemetry is not None:
        predicted = flights[0][1]
        flights = [("predicted", predicted), ("flown", _flown(prediction(scenario, predicted), telemetry, align))]
    scene = replace(scene_of(scenario, flights, _direction(boresight)), mesh=_mesh(mesh))
    if out is None:
        _require_display()
        progress("showing the replay; close its window to end")
        rendered(movies.window, scene, length_s, view_px, budget_s=None)
        return
    plan_files.require_writable(Path(out).parent)
    count = snapshots if kind == ".png" else max(round(length_s * frames_per_s), 2)
    pixels = count * view_count(scene) * view_px**2
    if pixels > {".gif": MAX_GIF_PIXELS, ".png": MAX_SHEET_PIXELS}.get(kind, np.inf):
        raise InputError(f"{out}: {pixels:,} pixels are too many for this format. Ask for fewer, or write an .mp4.")
    budget_s = 300 + 10.0 * count
    progress("rendering")
    if kind == ".png":
        content = rendered(stills.snapshots, scene, count, view_px, budget_s=budget_s)
    else:
        movie = movies.gif if kind == ".gif" else movies.mp4
        content = rendered(movie, scene, count, frames_per_s, view_px, budget_s=budget_s, progress=progress)
    with atomic.replacing(out) as scratch:
        scratch.write_bytes(content)


def _kind(out: Location | None) -> str:
    kind = "" if out is None else Path(out).suffix.lower()
    if out is not None and kind not in (".gif", ".mp4", ".png"):
        raise InputError(f"{out}: its ending names no format. Use .gif or .mp4 for a movie, or .png for snapshots.")
    return kind


def _require_within(what: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InputError(f"{what} is {value}. Give from {least} to {most}.")


def _require_display() -> None:
    if sys.platform not in ("win32", "darwin") and not os.environ.get("DISPLAY"):
        raise InputError(movies.NO_DISPLAY)


def _direction(boresight: Sequence[float] | None) -> Array | None:
    if boresight is None:
        return None
    vector = np.asarray(boresight, float)
    if vector.shape != (3,) or not np.isfinite(vector).all() or not vector.any():
        raise InputError(f"The boresight {boresight} is no direction. Give three numbers that are not all zero.")
    return vector


def _mesh(mesh: Location | None) -> Path | None:
    if mesh is None:
        return None
    path = Path(mesh)
    if path.suffix.lower() not in MESH_SUFFIXES:
        raise InputError(f"{path}: not a kind of mesh that is read. Export it as one of {', '.join(MESH_SUFFIXES)}.")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    if path.stat().st_size > MAX_MESH_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_MESH_BYTES / 1e6:g} MB. Export a coarser model.")
    return path


def _flown(predicted: AttitudeHistory, telemetry: AttitudeHistory, align: bool) -> pd.DataFrame:
    """The telemetry over the prediction's span and on its clock, placed as `compare` places it."""
    from attitude_ps.telemetry.comparison import compare

    comparison = compare(predicted, telemetry, align=align)
    for note in comparison.notes:
        if note not in telemetry.notes:
            logging.getLogger("attitude_ps").warning("note: %s", note)
    times_s = np.linspace(0, predicted.time_s[-1], MOST_ROWS)
    attitudes = telemetry.attitude_at(times_s + comparison.shift_s)
    return pd.DataFrame(np.c_[times_s, attitudes], columns=["time_s", *QUATERNION])
