"""Still pictures of a scene. These run in the rendering process."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.reports.page import COLOURS, legible
from attitude_ps.reports.rendering import new_plotter, png
from attitude_ps.reports.replay.scene import Scene
from attitude_ps.reports.replay.strokes import Pen, font_file
from attitude_ps.reports.replay.vehicle import Parts, parts_of
from attitude_ps.reports.replay.views import MomentumView, SkyView, all_views, frame

OVERSAMPLING = 2
PER_ROW = 6
PAGE_PX = 1280


def for_report(scene: Scene) -> dict[str, tuple[bytes, str]]:
    """Each picture by name, with its caption."""
    parts, first, axis = parts_of(scene), scene.tracks[0], ", ".join(f"{x:.3g}" for x in scene.boresights[0])
    pictures = {
        "overview": (
            _overview(scene, parts),
            f"At the moment when {'the plan' if first.name == 'plan' else first.name} ends, with the trail of the body "
            f"direction ({axis}) on the sky. The vehicle's shape is a stand-in.",
        ),
        "snapshots": (
            _strobe(scene, parts, 5, PAGE_PX // 5),
            "Snapshots at even times" + (", the same in both rows." if len(scene.tracks) > 1 else "."),
        ),
    }
    if scene.surfaces:
        other = f", and that of the {scene.tracks[1].name} in orange" if len(scene.tracks) > 1 else ""
        pictures["momentum"] = (
            _momentum(scene),
            f"The array's momentum path in blue{other}, from two sides, inside the saturation envelope. Purple points "
            "are elliptic singularities, from which no null motion escapes, and grey ones hyperbolic. Many gimbal "
            "states share one momentum, so a path may cross a surface safely: the singularity measure is the test.",
        )
    return pictures


def _overview(scene: Scene, parts: Parts) -> bytes:
    height_px = 520 * OVERSAMPLING
    plotter = new_plotter((PAGE_PX * OVERSAMPLING, height_px), len(scene.tracks))
    views = all_views(plotter, replace(scene, surfaces=None), parts, height_px)
    return png(frame(plotter, views, float(scene.tracks[0].times_s[-1])), OVERSAMPLING)


def _momentum(scene: Scene) -> bytes:
    height_px = 600 * OVERSAMPLING
    plotter, views = new_plotter((PAGE_PX * OVERSAMPLING, height_px), 2), list[SkyView | MomentumView]()
    for side in (0, 1):
        plotter.subplot(0, side)
        views.append(MomentumView(Pen(plotter, height_px), scene, captions=False, turned=bool(side)))
    return png(frame(plotter, views, scene.duration_s), OVERSAMPLING)


def snapshots(scene: Scene, count: int, view_px: int) -> bytes:
    """The paper's strobe: a row of even times for each vehicle, and for the CMG momentum."""
    return _strobe(scene, parts_of(scene), count, view_px, scene.surfaces is not None)


def _strobe(scene: Scene, parts: Parts, count: int, view_px: int, with_momentum: bool = False) -> bytes:
    side_px = view_px * OVERSAMPLING
    names = [track.name for track in scene.tracks] + ["CMG momentum"] * with_momentum
    plotter, views = new_plotter((len(names) * side_px, side_px), len(names)), list[SkyView | MomentumView]()
    pen = Pen(plotter, side_px, lettering=1.7)
    for index in range(len(names)):
        plotter.subplot(0, index)
        vehicle = index < len(scene.tracks)
        views.append(
            SkyView(pen, scene, index, parts, captions=False) if vehicle else MomentumView(pen, scene, captions=False)
        )
    times_s = np.linspace(0, scene.duration_s, count) if count > 1 else [scene.duration_s]
    columns = [np.vstack(np.hsplit(frame(plotter, views, time_s), len(names))) for time_s in times_s]
    per_row = -(-count // -(-count // PER_ROW))
    columns += [np.full_like(columns[0], 255)] * (-count % per_row)
    margin = _row_names(names, side_px, len(scene.tracks))
    sheet = np.vstack([np.hstack([margin, *columns[k : k + per_row]]) for k in range(0, count, per_row)])
    return png(sheet, OVERSAMPLING)


def _row_names(names: list[str], side_px: int, vehicles: int) -> Array:
    from PIL import Image, ImageDraw, ImageFont

    strip = Image.new("RGB", (len(names) * side_px, side_px // 9), "white")
    font = ImageFont.truetype(font_file(), side_px // 17)
    for row, name in enumerate(names):
        middle = strip.width - (row + 0.5) * side_px, strip.height / 2
        ImageDraw.Draw(strip).text(middle, legible(name, 30), COLOURS[row if row < vehicles else 6], font, "mm")
    return np.asarray(strip.rotate(90, expand=True))
