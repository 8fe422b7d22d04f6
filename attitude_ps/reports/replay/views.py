"""The two kinds of view: a vehicle under its sky, and a CMG array's momentum among the singular surfaces."""

from __future__ import annotations

from typing import Any

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.reports.page import COLOURS, legible, significant
from attitude_ps.reports.replay.scene import Scene, SkyCone, between
from attitude_ps.reports.replay.strokes import FAINT, INK, Pen, Trail, polyline
from attitude_ps.reports.replay.vehicle import Parts

KEEP_OUT, KEEP_IN, ELLIPTIC = "#c8372d", "#009e73", "#8f5bbd"
OTHER_BORESIGHTS = (COLOURS[3], COLOURS[4], COLOURS[5])
MOST_LABELS = 8


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def _across(direction: Array) -> Array:
    return np.linalg.svd(direction[None])[2][1:]


def _circle(axis: Array, angle_rad: float) -> Array:
    turn = np.linspace(0, 2 * np.pi, 73)
    return np.cos(angle_rad) * axis + np.sin(angle_rad) * np.c_[np.cos(turn), np.sin(turn)] @ _across(axis)


def viewpoint(scene: Scene) -> tuple[Array, Array]:
    """The direction to the camera, and up: the first trail runs across the picture, on the near side of the sky."""
    path = scene.tracks[0].matrices @ scene.boresights[0]
    if scene.in_orbit:
        level = path.mean(axis=0) * [1, 1, 0] + [0.02, 0.01, 0]
        return _unit(_unit(level) + np.array([0, 0, -0.7])), np.array([0.0, 0.0, -1.0])
    middle = path.mean(axis=0)
    middle = _unit(middle) if np.linalg.norm(middle) > 0.05 else path[len(path) // 2]
    up = np.cross(path[:-1], path[1:]).sum(axis=0)
    up = up - (up @ middle) * middle
    up = _unit(up) if np.linalg.norm(up) > 1e-9 else _across(middle)[0]
    # From below, so that the trail arches over the vehicle; but from above if a detour has put it low.
    side = -1.0 if _unit(path[0] + path[-1] + 1e-6 * middle) @ up > 0.1 else 1.0
    return _unit(middle - 0.75 * side * up + 0.2 * np.cross(up, middle)), side * up


class ConeShape:
    """A cap on the sky, with its rim and its sides. It follows the Sun, the Moon or the Earth."""

    def __init__(self, pen: Pen, cone: SkyCone, named: bool) -> None:
        self.cone, colour, strength = cone, KEEP_OUT if cone.keep_out else KEEP_IN, 1.0 if cone.keep_out else 0.5
        cap, sides, rim = self._meshes(0.0)
        self.actors = [
            pen.plotter.add_mesh(cap, color=colour, opacity=0.24 * strength, lighting=False),
            pen.plotter.add_mesh(sides, color=colour, opacity=0.09 * strength, lighting=False),
            pen.line(rim.points, colour, 1.5),
        ]
        self.label = pen.label(cone.name, 1.03 * cone.directions[0], colour) if named else None

    def _meshes(self, time_s: float) -> list[Any]:
        import pyvista as pv

        axis = _unit(between(self.cone.times_s, self.cone.directions, time_s))
        half_rad = np.interp(time_s, self.cone.times_s, self.cone.half_angles_rad)
        rings = np.array([_circle(axis, angle) for angle in np.linspace(0, half_rad, 14)])
        sheets = rings, np.array([0 * rings[-1], rings[-1]])
        return [*(pv.StructuredGrid(*np.moveaxis(sheet, -1, 0)) for sheet in sheets), polyline(rings[-1])]

    def show(self, time_s: float) -> None:
        if len(self.cone.times_s) > 1:
            for actor, mesh in zip(self.actors, self._meshes(time_s), strict=True):
                actor.mapper.dataset.copy_from(mesh)
            if self.label:
                self.label.position = 1.03 * between(self.cone.times_s, self.cone.directions, time_s)


class SkyView:
    def __init__(self, pen: Pen, scene: Scene, index: int, parts: Parts, *, captions: bool = True) -> None:
        self.track, colour = scene.tracks[index], COLOURS[index]
        towards_camera, up = viewpoint(scene)
        self._sky(pen, scene, towards_camera, up)
        self.cones = [ConeShape(pen, cone, number < MOST_LABELS) for number, cone in enumerate(scene.cones)]
        shading = {"ambient": 0.35, "diffuse": 0.75, "specular": 0.15}
        self.body = [pen.plotter.add_mesh(mesh, color=paint, **shading) for mesh, paint in parts]
        self.trails = []
        for boresight, paint in zip(scene.boresights, (colour, *OTHER_BORESIGHTS), strict=False):
            self.body.append(pen.line(np.array([0 * boresight, boresight]), paint, 2.0))
            self.trails.append(Trail(pen, self.track.times_s, self.track.matrices @ boresight, paint, 0.026))
        pen.dots(scene.tracks[0].matrices[[0, -1]] @ scene.boresights[0], INK, 6)
        if captions:
            pen.caption(legible(self.track.name), 0.985, 18, colour)
        self.clock = pen.caption("", 0.93, 15, INK) if captions else pen.caption("", 0.99, 15, colour)
        pen.look(towards_camera, up, 1.32 if captions else 1.2)

    def _sky(self, pen: Pen, scene: Scene, towards_camera: Array, up: Array) -> None:
        gap = np.full((1, 3), np.nan)
        circles = [_circle(np.eye(3)[2], angle) for angle in np.radians([30, 60, 90, 120, 150])]
        circles += [_circle(np.array([np.cos(a), np.sin(a), 0]), np.pi / 2) for a in np.radians(range(0, 180, 30))]
        pen.line(np.vstack([part for circle in circles for part in (circle, gap)]), FAINT, 0.8, opacity=0.22)
        names = ("velocity", "Y", "nadir") if scene.in_orbit else "XYZ"
        for name, axis in zip(names, np.eye(3), strict=True):
            if abs(axis @ towards_camera) < 0.8 and axis @ up < 0.9:  # clear of the vehicle and of the captions
                pen.line(np.array([0.9 * axis, axis]), FAINT, 1.5)
                pen.label(name, 1.09 * axis)

    def show(self, time_s: float) -> None:
        attitude, end_s = self.track.at(time_s), float(self.track.times_s[-1])
        placing = np.eye(4)
        placing[:3, :3] = np.eye(3) if attitude is None else attitude
        for actor in self.body:
            actor.user_matrix, actor.visibility = placing, attitude is not None
        for trail in self.trails:
            trail.show(time_s)
        for cone in self.cones:
            cone.show(time_s)
        reading = f"ended at {significant(end_s)} s" if time_s >= end_s else f"{significant(time_s)} s"
        self.clock.input = reading if attitude is not None else f"no data at {significant(time_s)} s"


class MomentumView:
    def __init__(self, pen: Pen, scene: Scene, *, captions: bool = True, turned: bool = False) -> None:
        """`turned` looks from a quarter turn further round."""
        surfaces, plotter = scene.surfaces, pen.plotter
        assert surfaces is not None
        size = np.linalg.norm(surfaces.saturation_nms, axis=1).max()
        plotter.add_mesh(_hull(surfaces.saturation_nms / size), color="#8fb4d4", opacity=0.13, lighting=False)
        pen.dots(surfaces.hyperbolic_nms / size, "#6a7482", 1.3, opacity=0.3)
        pen.dots(surfaces.elliptic_nms / size, ELLIPTIC, 1.5, opacity=0.45)
        for name, axis in zip("xyz", np.eye(3), strict=True):
            pen.line(np.array([0 * axis, 1.04 * axis]), FAINT, 1.0)
            pen.label(f"h{name}", 1.12 * axis)
        paths = [
            (t.times_s, t.momentum_nms / size, c)
            for t, c in zip(scene.tracks, COLOURS, strict=False)
            if t.momentum_nms is not None
        ]
        self.trails = [Trail(pen, *path, 0.022) for path in paths]
        if captions:
            pen.caption("CMG momentum", 0.985, 18, INK)
            pen.caption("purple: elliptic singularities", 0.93, 13, FAINT)
        furthest = max(paths[0][1], key=np.linalg.norm) if paths else np.ones(3)
        azimuth = np.arctan2(furthest[1], furthest[0]) + np.radians(20 if turned else 105)
        towards_camera = _unit(np.array([np.cos(azimuth), np.sin(azimuth), 0.35]))
        pen.look(towards_camera, np.eye(3)[2], 1.4 if captions else 1.2)

    def show(self, time_s: float) -> None:
        for trail in self.trails:
            trail.show(time_s)


def _hull(points: Array) -> Any:
    import pyvista as pv
    from scipy.spatial import ConvexHull

    return pv.PolyData.from_regular_faces(points, ConvexHull(points[:3000], qhull_options="QJ").simplices)


def view_count(scene: Scene) -> int:
    return len(scene.tracks) + (scene.surfaces is not None)


def all_views(plotter: Any, scene: Scene, parts: Parts, height_px: int) -> list[SkyView | MomentumView]:
    """Side by side, in a plotter that has `view_count` views. The vehicles share one camera."""
    pen, views = Pen(plotter, height_px), list[SkyView | MomentumView]()
    for index in range(len(scene.tracks)):
        plotter.subplot(0, index)
        views.append(SkyView(pen, scene, index, parts))
    plotter.link_views(list(range(len(scene.tracks))))
    if scene.surfaces:
        plotter.subplot(0, len(scene.tracks))
        views.append(MomentumView(pen, scene))
    return views


def frame(plotter: Any, views: list[SkyView | MomentumView], time_s: float) -> Array:
    for view in views:
        view.show(time_s)
    plotter.render()
    return plotter.screenshot()
