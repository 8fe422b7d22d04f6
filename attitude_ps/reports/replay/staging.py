"""From a scenario and its trajectories to a scene."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from attitude_ps.arrays import Array
from attitude_ps.formats.results.trajectory import MOMENTUM, QUATERNION
from attitude_ps.reports.page import COLOURS
from attitude_ps.reports.replay.scene import Scene, SingularSurfaces, SkyCone, Track
from attitude_ps.rotations import DEG, unit
from attitude_ps.scenario.cones import Cone
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.spacecraft.cmgs.gimbals import GimbalArray
from attitude_ps.spacecraft.cmgs.singular_surfaces import surface_points

MOST_ROWS, PAGE_ROWS = 1500, 8000  # of a track in a movie, and in a page that can be zoomed
MOST_BORESIGHTS = 4
MOST_POINTS = 12_000
BLOCK = 20_000  # rows at once, which bounds the memory


def scene_of(
    scenario: Scenario | None,
    flights: Sequence[tuple[str, pd.DataFrame]],
    boresight: Array | None = None,
    *,
    most_rows: int = MOST_ROWS,
    to_sky_s: float = 0.0,
) -> Scene:
    """`flights` are names with tables that have the columns of trajectory.csv. Adding `to_sky_s` to their times gives
    the scenario's. Without a scenario the sky is empty."""
    cmgs = scenario.cmgs if scenario and set(MOMENTUM) <= set(flights[0][1]) else None
    tracks = [
        _track(name, trajectory, colour, cmgs is not None, most_rows)
        for (name, trajectory), colour in zip(flights, COLOURS, strict=False)
    ]
    if scenario is None:
        return Scene(tracks, _boresights([boresight], tracks, False), [], np.eye(3), in_orbit=False)
    cones = [_cone(scenario, *each, tracks, to_sky_s) for each in scenario.cones]
    named = [boresight, scenario.end.boresight, *(cone.boresight for cone in scenario.keep_out + scenario.keep_in)]
    in_orbit = scenario.orbit is not None
    surfaces = _surfaces(cmgs.array) if cmgs else None
    return Scene(tracks, _boresights(named, tracks, in_orbit), cones, scenario.spacecraft.inertia, in_orbit, surfaces)


def _cone(scenario: Scenario, kind: str, number: int, cone: Cone, tracks: list[Track], to_sky_s: float) -> SkyCone:
    first_s, last_s = min(track.times_s[0] for track in tracks), max(track.times_s[-1] for track in tracks)
    count = np.clip((last_s - first_s) * scenario.sky.fastest_rad_s / (2 * DEG), 400, PAGE_ROWS) if cone.body else 1
    times_s = np.linspace(first_s, last_s, int(count))
    axes, limbs_deg = cone.seen(scenario.sky, times_s + to_sky_s)
    half_angles_rad = np.minimum(cone.half_angle_deg + limbs_deg, 180) * DEG
    name = cone.name or (cone.body or "").capitalize() or f"{kind.replace('_', '-')} {number}"
    return SkyCone(name, times_s, axes, half_angles_rad, kind == "keep_out")


def _track(name: str, trajectory: pd.DataFrame, colour: str, with_momentum: bool, most_rows: int) -> Track:
    times_s, quaternions = trajectory.time_s.to_numpy(float), trajectory[QUATERNION].to_numpy(float)
    rows = telling_rows(times_s, quaternions, most_rows)
    momentum = trajectory[MOMENTUM].to_numpy(float)[rows] if with_momentum and MOMENTUM[0] in trajectory else None
    kept = quaternions[rows] / np.linalg.norm(quaternions[rows], axis=1, keepdims=True)
    return Track(name, times_s[rows], kept, colour, momentum, thinned=len(rows) < len(times_s))


def telling_rows(times_s: Array, quaternions: Array, most: int) -> Array:
    """Rows evenly apart; between each two, the one furthest from the arc that joins them; and the edges of a gap."""
    if len(times_s) <= most:
        return np.arange(len(times_s))
    last, size = len(times_s) - 1, -(-2 * len(times_s) // most)
    kept = [np.arange(0, last, size)]
    for firsts in np.array_split(kept[0], min(1 + last // BLOCK, len(kept[0]))):
        rows = np.minimum(firsts[:, None] + np.arange(size + 1), last)
        own, spent_s = quaternions.take(rows, axis=0), times_s[rows] - times_s[firsts, None]
        opening, closing = own[:, :1], own[:, -1:]
        step = np.copysign(1, _dot(opening, closing))[..., None] * closing - opening
        chord = opening + (spent_s / np.maximum(spent_s[:, -1:], 1e-300))[..., None] * step
        closeness = _dot(own, chord) ** 2 / (_dot(chord, chord) * _dot(own, own))
        missing = np.isnan(own[..., 0])
        gaps = (firsts + missing.argmax(axis=1))[missing.any(axis=1)]
        kept += [firsts + np.fmin(closeness, 2).argmin(axis=1), gaps - 1, gaps, gaps + 1]
    return np.union1d(np.concatenate(kept).clip(0, last), [last])


def _dot(one: Array, other: Array) -> Array:
    return np.einsum("...i,...i->...", one, other)


def _boresights(named: Sequence[ArrayLike | None], tracks: list[Track], in_orbit: bool) -> Array:
    """Those that are named, or else a body axis that travels far."""
    distinct = dict.fromkeys(tuple(unit(each).round(9) + 0.0) for each in named if each is not None)
    if distinct:
        return unit(list(distinct)[:MOST_BORESIGHTS])
    travel = sum(np.nansum(np.linalg.norm(np.diff(track.matrices, axis=0), axis=1), axis=0) for track in tracks)
    preference = np.array([1.3, 1.0, 1.0] if in_orbit else [1.0, 1.0, 1.3])
    return np.eye(3)[[np.argmax((travel + 1e-12) * preference)]]


def _surfaces(array: GimbalArray) -> SingularSurfaces:
    step_rad = 0.07 * max(np.count_nonzero(array.rotors_nms) / 5, 1)  # more units make many more surfaces
    points, rng = surface_points(array, step_rad=step_rad), np.random.default_rng(0)
    inside = points.reversed_rotors > 0
    kinds = (~inside, inside & points.elliptic, inside & ~points.elliptic)
    return SingularSurfaces(*(rng.permutation(points.momentum_nms[kind])[:MOST_POINTS] for kind in kinds))
