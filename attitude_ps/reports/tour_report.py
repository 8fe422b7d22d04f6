"""Puts a tour's report together."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from attitude_ps.arrays import Array
from attitude_ps.formats.results.plan_reader import EIGENAXIS_NAME
from attitude_ps.formats.results.trajectory import QUATERNION
from attitude_ps.missions.tours.tour_plan import TourPlan
from attitude_ps.reports import tour_plots
from attitude_ps.reports.explorer.bundle import Explorer
from attitude_ps.reports.page import legible, plotting, render, significant
from attitude_ps.reports.replay import staging
from attitude_ps.reports.replay.scene import Scene


def tour_page(tour: TourPlan, leg_reports: bool) -> str:
    with plotting():
        return render(
            "tour.html",
            title=tour.tour.name,
            explorer=Explorer(scene_of(tour)),
            summary=tour.summary,
            headline=headline(tour),
            limits=worst_limits(tour),
            epoch=tour.tour.vehicle.epoch,
            linked=leg_reports,
            sky=tour_plots.sky_map(tour),
            schedule=tour_plots.schedule(tour),
            gain=tour_plots.gain(tour),
            motion=tour_plots.motion(tour),
        )


def headline(tour: TourPlan) -> list[tuple[str, str, str]]:
    summary, reordered = tour.summary, tour.tour.settings.order == "best"
    gap = "Gap to the best order" if reordered else "Gap, for the given order"
    return [
        ("Duration", significant(tour.duration_s, 6), "s"),
        ("Targets", str(len(tour.order)), f"of {len(tour.order) + len(tour.skipped)}"),
        ("Priority", significant(summary["priority"], 6), f"of {significant(summary['priority_offered'], 6)}"),
        ("Saved against eigenaxis", significant(summary["time_saved_s"]), "s"),
        (gap, significant(summary["search"]["gap_percent"], 2), "%"),
    ]


def scene_of(tour: TourPlan) -> Scene:
    columns, boresight = ["time_s", *QUATERNION], tour_plots.main_boresight(tour)
    flights = [("tour", tour.trajectory[columns])]
    if any(leg.plan.eigenaxis for leg in tour.legs):
        flights.append((EIGENAXIS_NAME, pd.DataFrame(_eigenaxis_rows(tour, columns), columns=columns)))
    scene = staging.scene_of(tour.tour.vehicle, flights, boresight, most_rows=2 * staging.PAGE_ROWS)
    names = [str(target.name) for target in tour.tour.targets]
    words, timeline = {"slew": "slew to", "wait": "wait at", "dwell": "dwell on"}, tour.timeline.itertuples()
    return replace(
        scene,
        targets=list(zip(names, tour_plots.target_directions(tour, boresight), strict=True)),
        activities=[(row.start_s, f"{words[row.activity]} {legible(str(row.target))}") for row in timeline],
    )


def _eigenaxis_rows(tour: TourPlan, columns: list[str]) -> Array:
    """Each leg's eigenaxis slew, from the same departure until the next, with a gap between one and another."""
    rows = []
    for leg, leaves_s in zip(tour.legs, tour._leaves_s, strict=True):
        if leg.plan.eigenaxis:
            own = leg.plan.eigenaxis.checkout.trajectory[columns].to_numpy() + np.array([leg.depart_s, 0, 0, 0, 0])
            last = [leaves_s, *(np.interp(leaves_s, own[:, 0], part) for part in own[:, 1:].T)]
            rows += [own[own[:, 0] < leaves_s], np.array([last, [leaves_s, *[np.nan] * 4]])]
    return np.concatenate(rows)


def worst_limits(tour: TourPlan) -> list[dict[str, Any]]:
    """The worst instant of any slew for each limit."""
    worst: dict[str, dict[str, Any]] = {}
    for folder, leg in zip(tour.folders, tour.legs, strict=True):
        for use in leg.plan.checkout.limits:
            if use.name not in worst or use.peak_share > worst[use.name]["use"].peak_share:
                worst[use.name] = {"use": use, "folder": folder, "time_s": leg.depart_s + use.time_s}
    return list(worst.values())
