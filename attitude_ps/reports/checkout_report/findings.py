"""The report's sentences and small tables."""

from __future__ import annotations

import numpy as np

from attitude_ps.formats.results.trajectory import RATES
from attitude_ps.maneuvers.objectives import objective_unit, objective_value, propellant_kg
from attitude_ps.maneuvers.plan import Plan
from attitude_ps.reports.checkout_report.subject import Subject
from attitude_ps.reports.page import significant
from attitude_ps.rotations import DEG
from attitude_ps.scenario.scenario import Scenario

GOALS = {
    "time": "in the least time",
    "energy": "with the least energy",
    "peak_momentum": "with the least peak momentum",
    "propellant": "with the least propellant",
}
CONDITIONS = {
    "dynamics": "The states obey the equations of motion between the nodes",
    "adjoint": "The costates obey the adjoint equations",
    "stationarity": "The controls minimise the Hamiltonian",
    "transversality": "The costates take the right values at the ends",
    "hamiltonian_value": "The Hamiltonian has the value that the end time calls for",
    "hamiltonian_evolution": "The Hamiltonian changes only through explicit time",
    "complementarity": "Only limits that are reached have a price",
}
CLOSE, ROUGH = 1e-3, 5e-2


def description(subject: Subject) -> str:
    scenario, start = subject.scenario, subject.scenario.start.attitude()
    angle_deg = (start.inv() * scenario.end.attitude(start)).magnitude() / DEG
    turn = "The boresight turns through" if scenario.end.points_only else "A turn of"
    goal = f", planned {GOALS[scenario.maneuver.objective]}" if subject.plan else ""
    epoch = f" It starts at {scenario.epoch}." if scenario.epoch else ""
    actuators = " and ".join(part.title for part in scenario.vehicle.actuators)
    what = "A change of rate, to any attitude," if scenario.end.free else f"{turn} {significant(angle_deg)}°"
    upload = subject.plan and subject.plan.upload
    sent = f" It is sent as {upload.remark(subject.checkout)}." if upload else ""
    return f"{what} on {actuators}{goal}.{epoch}{sent}"


def headline(subject: Subject) -> list[tuple[str, str, str]]:
    """Label, value and unit."""
    checkout, plan, scenario = subject.checkout, subject.plan, subject.scenario
    items = [("Duration", significant(checkout.duration_s, 5), "s")]
    value, unit = objective_value(checkout), objective_unit(scenario)
    if scenario.maneuver.objective != "time":
        items.append((objective_name(scenario), significant(value), unit))
    if plan and plan.upload and (percent := plan.summary["upload"]["cost_percent"]) is not None:
        items.append(("Free plan", significant(plan.upload.free_objective_value, 5), unit))
        items.append((f"Cost of the {plan.upload.form}", f"{round(percent, 2) + 0.0:.2f}%", ""))
    elif plan and (theirs := plan.summary["eigenaxis_objective_value"]):
        items.append(("Eigenaxis slew", significant(theirs, 5), unit))
        amount = f"{significant(abs(theirs - value), 3)} {unit}"
        gain = round(100 * (1 - value / theirs), 1) + 0.0
        items.append(("Saved" if gain >= 0 else "Lost", f"{abs(gain):.1f}%", amount if gain else ""))
    elif plan:
        items += _without_eigenaxis(plan)
    if plan and plan.lower_bound_s:
        gap = f"s, {1 - plan.lower_bound_s / plan.duration_s:.1%} less"
        items.append(("Lower bound", significant(plan.lower_bound_s, 5), gap))
    if plan and plan.summary["starts"]:
        items.append(("Reached by", str(plan.summary["starts_at_best"]), f"of {plan.summary['starts']} starts"))
    if scenario.jet and scenario.maneuver.objective != "propellant":
        items.append(("Propellant", significant(propellant_kg(checkout)), "kg"))
    if scenario.end.free:
        return items
    miss = checkout.miss_arcsec
    return [*items, ("Arrival error", "< 0.001" if miss < 1e-3 else significant(miss, 2), "arcsec")]


def _without_eigenaxis(plan: Plan) -> list[tuple[str, str, str]]:
    """A station's own eigenaxis turn, or else the quickest steering law that arrives."""
    for other in plan.baselines:
        if (peak := other.figures.get("peak_momentum_percent")) is not None:
            return [(other.name.capitalize(), significant(peak), "% of capacity")]
    items = [("Eigenaxis slew", "none", "to compare with")]
    arrivals = [other for other in plan.baselines if other.figures.get("duration_s")]
    if arrivals and plan.scenario.maneuver.objective == "time":
        best = min(arrivals, key=lambda other: (bool(other.figures.get("exceeds")), other.figures["duration_s"]))
        unit = "s, past a limit" if best.figures.get("exceeds") else "s"
        items.append((best.name.capitalize(), significant(best.figures["duration_s"]), unit))
    return items


def objective_name(scenario: Scenario) -> str:
    maneuver = scenario.maneuver
    if maneuver.objective == "energy":
        return "Energy" if maneuver.energy_measure == "power" else "Control effort"
    return "Duration" if maneuver.objective == "time" else maneuver.objective.replace("_", " ").capitalize()


def comparison(subject: Subject, plan: Plan) -> tuple[list[str], list[list[str]]]:
    """Headings and rows: the plan, then each baseline that was flown."""
    flights = [("This plan", "", plan.duration_s, plan.summary["objective_value"], subject.history)]
    for key, name, slew, remark in (
        ("eigenaxis", "Eigenaxis slew", plan.eigenaxis, "The best turn about one fixed axis, within the same limits."),
        ("heritage", "Heritage slew", plan.heritage, "The same, with the rate's magnitude held to the axis limit."),
    ):
        if slew and (key == "eigenaxis" or slew is not plan.eigenaxis):
            value = plan.summary[f"{key}_objective_value"]
            flights.append((name, remark, slew.duration_s, value, slew.checkout.trajectory))
    headings = ["", "Duration (s)", "Peak rate (deg/s)", "Path (deg)"]
    by_time = plan.scenario.maneuver.objective == "time"
    rows = []
    for name, remark, duration_s, value, trajectory in flights:
        speed = np.linalg.norm(trajectory[RATES], axis=1)
        figures = [
            significant(duration_s, 5),
            significant(speed.max()),
            significant(np.trapezoid(speed, trajectory.time_s)),
        ]
        rows.append([name, *figures, *([] if by_time else [significant(value)]), remark])
    extra = [] if by_time else [f"{objective_name(plan.scenario)} ({objective_unit(plan.scenario)})"]
    return [*headings, *extra, ""], rows


def prices(plan: Plan) -> list[tuple[str, str, float]]:
    """For each limit: its key, what easing it by 1% gains, and that as a share of the largest gain."""
    unit, floors = objective_unit(plan.scenario), {x.key for x in plan.checkout.flight.model.limits if x.floor}
    largest = max(map(abs, plan.sensitivities.values()), default=0.0) or 1.0
    rows = []
    for key, change in sorted(plan.sensitivities.items(), key=lambda item: -abs(item[1])):
        way, gain = ("less", change) if key in floors else ("more", -change)
        effect = f"1% {way} {'saves' if gain > 0 else 'adds'} {significant(abs(gain), 3)} {unit}"
        rows.append((key, effect if change else "no effect", abs(change) / largest))
    return rows


def residuals(plan: Plan) -> list[tuple[str, str, str]]:
    return [
        (
            CONDITIONS.get(name, name.replace("_", " ")),
            significant(value, 2),
            "closely" if value < CLOSE else "roughly" if value < ROUGH else "not shown",
        )
        for name, value in plan.optimality.items()
    ]


def left_out(scenario: Scenario, followed: bool = False) -> str:
    """What the model that was flown holds, and what it does not."""
    vehicle, environment, wheels = scenario.vehicle, scenario.environment, scenario.wheels
    effects = {
        "gravity gradient": environment.gravity_gradient or scenario.orbit,
        "drag": environment.drag or (scenario.orbit and np.any(scenario.orbit.aero_torque_nm)),
        "solar pressure": environment.solar_pressure,
        "residual dipole": environment.residual_dipole_am2,
        "flexible modes": vehicle.modes,
        "friction": wheels and np.any(np.r_[wheels.dry_friction_nm, wheels.friction_nm_per_rpm]),
        "misalignment": False,
        "sensor noise": False,
    } | ({"a constant torque": True} if environment.constant_torque_nm else {})
    held, lacked = (", ".join(name for name, given in effects.items() if bool(given) == side) for side in (True, False))
    flown = (
        "under its attitude controller"
        if scenario.controller
        else "exactly along the profile"
        if followed
        else "open loop"
    )
    own = " The physics of the user's own actuator is as the user wrote it." * bool(scenario.custom_actuator)
    has = f" It has: {held}." * bool(held)
    return f"The model has exactly the scenario's figures, and is flown {flown}.{has} It leaves out: {lacked}.{own}"
