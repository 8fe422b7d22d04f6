"""The vehicle's shape, in body axes, sized for a sky of radius 1."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.errors import InputError
from attitude_ps.reports.replay.scene import Scene

Parts = list[tuple[Any, str]]  # each mesh with its colour
GOLD, PANEL, METAL, DARK = "#d9a93c", "#2b4a86", "#d5d9df", "#20242b"
RADIUS = 0.66


def parts_of(scene: Scene) -> Parts:
    if scene.mesh:
        return [(_users_mesh(scene.mesh), METAL)]
    return _station() if scene.in_orbit else _satellite(scene.inertia_kg_m2, scene.boresights[0])


def _box(centre: Any, sides: Any) -> Any:
    import pyvista as pv

    return pv.Cube(center=centre, x_length=sides[0], y_length=sides[1], z_length=sides[2])


def _tube(centre: Any, direction: Any, radius: float, length: float) -> Any:
    import pyvista as pv

    return pv.Cylinder(center=centre, direction=direction, radius=radius, height=length, resolution=32)


def _satellite(inertia: Array, boresight: Array) -> Parts:
    """A bus with the proportions of the inertia, a telescope along the boresight, and two wings across it."""
    spread = np.trace(inertia) / 2 * np.eye(3) - inertia
    sideways = np.eye(3) - np.outer(boresight, boresight)
    usable = np.flatnonzero(np.abs(boresight) < 0.6)
    wing = sideways[usable[np.argmax(np.diag(spread)[usable])]]
    wing = wing / np.linalg.norm(wing)
    frame = np.eye(4)
    frame[:3, :3] = np.column_stack([wing, np.cross(boresight, wing), boresight])
    sides = np.sqrt(np.abs(np.diag(frame[:3, :3].T @ spread @ frame[:3, :3])))
    sides = 0.36 * np.maximum(sides / sides.max(), 0.55)
    top, bore = sides[2] / 2, 0.38 * sides[:2].min()
    parts = [
        (_box((0, 0, 0), sides), GOLD),
        (_tube((0, 0, top + 0.11), (0, 0, 1), bore, 0.22), METAL),
        (_tube((0, 0, top + 0.22), (0, 0, 1), 0.82 * bore, 0.006), DARK),
        (_tube((0, 0, 0), (1, 0, 0), 0.008, sides[0] + 0.8), METAL),
        (_tube((0, sides[1] / 2, -top / 3), (0, 1, 0), 0.05, 0.04), METAL),  # tells one side from the other
    ]
    for place in (sides[0] / 2 + 0.11 + 0.145 * k for k in range(3)):
        parts += [(_box((side * place, 0, 0), (0.135, 0.26, 0.018)), PANEL) for side in (1, -1)]
    return [(mesh.transform(frame, inplace=False), colour) for mesh, colour in parts]


def _station() -> Parts:
    """Modules along x, and a truss along y that carries the arrays."""
    parts = [
        (_tube((-0.05, 0, 0.05), (1, 0, 0), 0.045, 0.8), METAL),
        (_tube((0.27, 0, 0.05), (0, 1, 0), 0.04, 0.3), METAL),
        (_tube((-0.2, 0, 0.14), (0, 0, 1), 0.03, 0.16), METAL),
        (_box((0, 0, -0.02), (0.045, 1.25, 0.045)), "#8d949e"),
    ]
    for side in (1, -1):
        parts.append((_box((-0.14, side * 0.2, -0.02), (0.22, 0.11, 0.006)), "#f2f3f5"))
        parts += [(_box((x, side * y, -0.02), (0.36, 0.11, 0.006)), GOLD) for x in (0.21, -0.21) for y in (0.43, 0.57)]
    return parts


def _users_mesh(path: Path) -> Any:
    """Centred and scaled to fit, so that its unit of length does not matter."""
    import pyvista as pv

    try:
        mesh: Any = pv.read(path)
        mesh = mesh.combine() if isinstance(mesh, pv.MultiBlock) else mesh
        mesh = mesh if isinstance(mesh, pv.PolyData) else mesh.extract_surface(algorithm=None)
        points = mesh.points - np.array(mesh.center)
        reach = np.linalg.norm(points, axis=1).max() if mesh.n_cells else 0.0
    except Exception:  # each of VTK's readers fails in its own way
        reach = 0.0
    if not 0 < reach < np.inf:
        raise InputError(f"{path}: no surface could be read from it. Export the model again, as STL, OBJ or PLY.")
    mesh.points = points * RADIUS / reach
    mesh.clear_data()
    return mesh
