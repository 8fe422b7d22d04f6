"""Puts the checkout report together."""

from __future__ import annotations

import hashlib
import platform
from typing import Any

from attitude_ps.formats.inputs.scenario_file import scenario_text
from attitude_ps.maneuvers.plan import Plan
from attitude_ps.reports import page
from attitude_ps.reports.checkout_report import actuator_plots, findings, motion_plots, optimality_plots, path_plots
from attitude_ps.reports.checkout_report.limit_table import limit_rows
from attitude_ps.reports.checkout_report.subject import Subject
from attitude_ps.reports.explorer.bundle import Explorer
from attitude_ps.reports.page import Picture
from attitude_ps.reports.replay import report_stills, staging
from attitude_ps.reports.replay.scene import Scene
from attitude_ps.summaries import versions


def checkout_page(subject: Subject, commands: bytes) -> str:
    """The report, as HTML. `commands` is the content of the table's file, by whose hash the report is tied to it."""
    plan, scenario = subject.plan, subject.scenario
    with page.plotting():
        plots = _plots(subject) if subject.checkout.duration_s else None
        evidence = _evidence(plan) if plan else None
    scene, views, missing = _views(subject)
    html = page.render(
        "checkout.html",
        title=scenario.name,
        explorer=Explorer(scene) if plots else None,
        subject=subject,
        checkout=subject.checkout,
        plan=plan,
        scenario=scenario,
        description=findings.description(subject),
        notices=(plan or subject.checkout).notices,
        headline=findings.headline(subject),
        limits=limit_rows(subject),
        comparison=findings.comparison(subject, plan) if plan else None,
        baselines=[(other.name.capitalize(), other.remark) for other in plan.baselines] if plan else [],
        plots=plots,
        views=views,
        missing=missing,
        evidence=evidence,
        left_out=findings.left_out(scenario, subject.followed),
        scenario_text=scenario_text(scenario if plan else subject.checkout.stated_scenario),
        digest=hashlib.sha256(commands).hexdigest(),
        versions=versions() | {"Python": platform.python_version()},
        machine=f"{platform.system()} on {platform.machine()}",
    )
    return html.encode("utf-8", "replace").decode()  # a file's name need not be valid Unicode


def time_pictures(subject: Subject) -> list[Picture]:
    """The motion, the commands and the states, then the limits."""
    if not subject.checkout.duration_s:
        return []
    own = [motion_plots.attitude(subject), motion_plots.rates(subject), *actuator_plots.pictures(subject)]
    return [*filter(None, own), motion_plots.limit_use(subject)]


def scene_of(subject: Subject) -> Scene:
    flights = [(subject.name, subject.history), *((rival.name, rival.trajectory) for rival in subject.rivals)]
    return staging.scene_of(subject.scenario, flights, most_rows=staging.PAGE_ROWS)


def _plots(subject: Subject) -> dict[str, Any]:
    return {
        "limit_use": motion_plots.limit_use(subject),
        "path": path_plots.quaternion_space(subject),
        "tracks": path_plots.boresight_tracks(subject),
        "motion": [motion_plots.attitude(subject), motion_plots.rates(subject)],
        "actuator": list(filter(None, actuator_plots.pictures(subject))),
    }


def _evidence(plan: Plan) -> dict[str, Any] | None:
    if not (curves := plan._optimum and plan._optimum.curves):
        return None
    return {
        "prices": findings.prices(plan),
        "residuals": findings.residuals(plan),
        "close": findings.CLOSE,
        "rough": findings.ROUGH,
        "plots": [
            optimality_plots.hamiltonian_and_spectra(plan.scenario, curves),
            optimality_plots.switching_functions(curves, plan.summary["objective_value"] / plan.duration_s),
        ],
    }


def _views(subject: Subject) -> tuple[Scene | None, dict[str, Picture], str]:
    """The 3D scene and its pictures, or the line that says why there are none. A fault here costs only these."""
    if not subject.checkout.duration_s:
        return None, {}, ""
    try:
        scene = scene_of(subject)
        return scene, report_stills.pictures(scene), ""
    except Exception as error:
        return None, {}, f"The 3D scene could not be built ({type(error).__name__}: {error})."
