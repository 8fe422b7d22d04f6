"""Judges what following an attitude profile exactly would need, against the scenario's limits and ends."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import casadi as ca
import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.profiles import flexing, samples
from attitude_ps.checkout.profiles.following import Following, follow
from attitude_ps.checkout.profiles.idle_actuators import relief_share
from attitude_ps.checkout.profiles.lost_axes import unforced
from attitude_ps.checkout.profiles.polynomials import AttitudeProfile, Polynomials
from attitude_ps.checkout.profiles.samples import Doubts, Samples
from attitude_ps.checkout.sampling import apart_arcsec
from attitude_ps.checkout.verdict import Checker, Checkout, EndError, LimitUse, gate
from attitude_ps.errors import InputError
from attitude_ps.rotations import ARCSEC, DEG
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.scenario.uploads import obstacle_to_following
from attitude_ps.spacecraft.limits import Limit

LEAST_LENGTH = 0.1  # of a polynomial quaternion that can still be normalised soundly


@dataclass(frozen=True, eq=False)
class ProfileCheckout(Checkout):
    """Its commands are those that the profile needs."""

    remarks: list[str] = field(default_factory=list)
    whole: Scenario = field(kw_only=True, repr=False)

    @property
    def stated_scenario(self) -> Scenario:
        return self.whole

    @property
    def how_flown(self) -> str:
        return "following the attitudes exactly"

    @cached_property
    def notices(self) -> list[str]:
        scenario = self.scenario
        left_out = [f"Flexible mode {mode.number} is not modelled." for mode in scenario.unplanned_modes]
        if scenario.ephemeris and "gravity_gradient" not in scenario.environment.model_fields_set:
            left_out.append(
                "The gravity gradient is not modelled. To include it, set environment.gravity_gradient = true."
            )
        return scenario.notices + [f"Not judged: {each}" for each in self.unjudged] + self.remarks + left_out


def judge_profile(scenario: Scenario, profile: Polynomials | Samples, remarks: tuple[str, ...] = ()) -> ProfileCheckout:
    """The verdict from the scenario as it would be written and read again."""
    if obstacle := obstacle_to_following(scenario):
        raise InputError(
            f"An attitude profile cannot be judged for this vehicle: {obstacle}. Check a table of commands."
        )
    bare, said, unjudged = _bare(scenario, sampled=isinstance(profile, Samples))
    checker = Checker(bare)
    path: AttitudeProfile
    if isinstance(profile, Samples):
        path, doubts = samples.read(profile, *_accelerations(bare), _end_rates(bare, profile.times_s[-1]))
        doubts = flexing.with_modes(doubts, bare.vehicle, profile.times_s[-1])
    else:
        path, doubts = _normalisable(profile), Doubts()
    following = follow(checker.integrator, path)
    plain = checker.judge(following, across_band=isinstance(profile, Polynomials))
    limits = [
        _doubted(use, limit, following, doubts) for use, limit in zip(plain.limits, checker.model.limits, strict=False)
    ] + plain.limits[len(checker.model.limits) :]
    ends = _ends(plain, doubts)
    if helped := len(bare.vehicle.actuators) > 1:
        limits = _relieved(limits, following)
        unjudged += [
            f"the {use.name}, which reaches {use.peak_share:.1%} of {use.key} with the {_others(bare)} idle."
            for use in limits
            if not use.judged and not doubts.cause
        ]
    faults = plain.table_faults + (_faults(profile, bare, plain.ends) if isinstance(profile, Polynomials) else [])
    if doubts.cause:
        unjudged.append(
            f"the torque, and the rates at the ends. The samples are {doubts.cause} to tell them. What is shown for "
            "them is the least that is needed."
        )
    elif doubts.torque_share > bare.tolerances.limit_percent / 100:
        how = "as their means between samples" if doubts.by_means else "as they are interpolated"
        said.append(
            f"The attitudes tell the torque to {100 * doubts.torque_share:.2g}% and the rate to "
            f"{100 * doubts.rate_share:.2g}%, {how}. A limit fails only by more than that."
        )
    if (rounding := doubts.attitude_rad / ARCSEC) > 0.1 * plain.ends[0].tolerance:
        said.append(f"The attitudes are rounded to {rounding:.2g} arcsec, which ends and cones may miss by.")
    if doubts.sway_rad:
        said.append(
            f"The modes' sway is known to {doubts.sway_rad / ARCSEC:.2g} arcsec, which the arrival may miss by."
        )
    if lost := unforced(following):
        (rate_deg_s, turn_arcsec), name = lost, "about the axis without torque"
        allowed_deg_s = plain.ends[1].tolerance + doubts.rate_share * _peak_deg_s(plain)
        if not helped:
            ends.append(EndError(f"the rate {name}", rate_deg_s, float(allowed_deg_s), "deg/s"))
        if turn_arcsec > ends[0].tolerance and (helped or ends[-1].ok):
            why = f"The {_others(bare)} might give it" if helped else "Its rate is too low for these attitudes to prove"
            unjudged.append(f"a turn of {turn_arcsec:.3g} arcsec {name}. {why}.")
    said += _on_sharing(following)
    return ProfileCheckout(limits, ends, faults, plain.flight, tuple(unjudged), [*remarks, *said], whole=scenario)


def _bare(scenario: Scenario, sampled: bool) -> tuple[Scenario, list[str], list[str]]:
    """Without what stands between a command and the torque; with remarks, and what is then left unjudged."""
    changes: dict[str, object] = dict.fromkeys(("controller", "maneuver.max_rows", "maneuver.command_period_s"))
    said, unjudged, vehicle = [], [], scenario.vehicle
    if scenario.controller:
        changes["profile.sharing"] = "pseudoinverse"
        said.append("The attitudes are taken as the body's own, not as waypoints, so [controller] is left out.")
    if given := [key for key in ("max_rows", "command_period_s") if getattr(scenario.maneuver, key)]:
        said.append(f"A profile is not held to {' or '.join(f'maneuver.{key}' for key in given)}.")
    if len(vehicle.lead.response().a):
        changes |= dict.fromkeys(("wheels.filter", "start.filter_state_nm"))
        unjudged.append("the torque commanded before [wheels.filter]. Attitudes tell only the torque after it.")
    if others := _others(scenario):
        said.append(f"Attitudes do not tell what the {others} do, so they are left idle.")
        if given := [f"end.{key}" for key in vehicle.lead.end_keys if getattr(scenario.end, key) is not None]:
            changes |= dict.fromkeys(given)
            unjudged.append(f"{' and '.join(given)}, which depends on the {others}.")
    if sampled and vehicle.modes:
        unjudged.append(
            "the vibration that is left, since samples tell the last rate too roughly. It fails only if they prove it "
            "too large at the nominal frequency."
        )
    if sampled and vehicle.hub.limits_jerk:
        keys = "max_jerk_deg_s3", "max_jerk_norm_deg_s3"
        changes |= {f"{table}.{key}": None for table in ("spacecraft", "margin_percent") for key in keys}
        unjudged.append("the jerk, which sampled attitudes do not tell.")
    return scenario.changed(changes), said, unjudged


def _others(scenario: Scenario) -> str:
    return " and ".join(part.title for part in scenario.vehicle.actuators[1:])


def _accelerations(scenario: Scenario) -> tuple[float, float]:
    """About the weakest axis, and more than about any."""
    vehicle = scenario.vehicle
    rigid = 1 - sum(mode.figures.inertia_percent for mode, _ in vehicle.modes) / 100
    return vehicle.agility()[0], vehicle.lead.bounds(np.linalg.inv(vehicle.hub.inertia))[0] / max(rigid, 0.01)


def _end_rates(scenario: Scenario, duration_s: float) -> np.ndarray:
    return np.array([scenario.start.rate_rad_s, scenario.arriving(duration_s).end.rate_rad_s])


def _normalisable(profile: Polynomials) -> Polynomials:
    pieces = np.repeat(np.arange(len(profile.coefficients)), 64)
    times_s = np.linspace(profile.breaks_s[:-1], profile.breaks_s[1:], 64, axis=1).ravel()
    lengths = np.linalg.norm(profile.raw(times_s, pieces), axis=1)
    if lengths.min() < LEAST_LENGTH:
        raise InputError(
            f"The quaternion's length falls to {lengths.min():.2g} at {times_s[lengths.argmin()]:.6g} s, so it cannot "
            "be normalised. Keep its sign throughout each segment."
        )
    return profile


def _doubted(use: LimitUse, limit: Limit, following: Following, doubts: Doubts) -> LimitUse:
    _, state, given = following.model.inputs
    doubt = doubts.torque_share * ca.depends_on(limit.values, given)
    doubt += doubts.rate_share * (limit.size if limit.floor else 1.0) * ca.depends_on(limit.values, state[4:])
    doubt += doubts.attitude_rad / DEG / limit.figure * limit.key.startswith("keep_")
    slack = following.model.scenario.tolerances.limit_percent / 100
    ok = bool(use.peak_share <= use.allowed_share * (1 + slack) + doubt)
    return replace(use, ok=ok, row=None, judged=not (ok and doubts.cause and ca.depends_on(limit.values, given)))


def _relieved(uses: list[LimitUse], following: Following) -> list[LimitUse]:
    """An excess of the first actuator's proves nothing if the others might have prevented it."""
    uses, share, model = list(uses), relief_share(following), following.model
    for k, (use, limit) in enumerate(zip(uses, model.limits, strict=False)):
        stored = ca.depends_on(limit.values, model.motion.states)
        eased = limit.key == model.vehicle.lead.commands().key and use.peak_share <= use.allowed_share + share
        if not use.ok and (stored or eased):
            uses[k] = replace(use, ok=True, judged=False)
    return uses


def _peak_deg_s(plain: Checkout) -> float:
    return max(float(np.linalg.norm(plain.flight.states[:, 4:7], axis=1).max()) / DEG, 1e-12)


def _ends(plain: Checkout, doubts: Doubts) -> list[EndError]:
    """The scenario's, widened by what is in doubt, and the start, which a profile need not share with it."""
    (arrival, rate, *others), first, wanted = plain.ends, plain.flight.states[0], plain.flight.model.start
    turn = Rotation.from_quat(first[:4]).inv() * Rotation.from_quat(wanted[:4])
    arrival = replace(arrival, tolerance=arrival.tolerance + doubts.attitude_rad / ARCSEC)
    leaving, arriving = (rate.tolerance + doubt / DEG for doubt in doubts.end_rates_rad_s)
    modes, last_rad_s, told = plain.flight.model.vehicle.modes, doubts.end_rates_rad_s[1], not doubts.cause
    # Wheels end with the momentum that the body does not have.
    share, count = min(last_rad_s / DEG / _peak_deg_s(plain), 1.0), len(others) - len(modes)
    stored = [replace(end, tolerance=float(end.tolerance + share), judged=told) for end in others[:count]]
    ringing = []
    for end, (mode, _) in zip(others[count:], modes, strict=True):
        doubt_rad = 2 * doubts.sway_rad + mode.figures.inertia_percent / 100 * last_rad_s / mode.free_rad_s
        ringing.append(replace(end, tolerance=float(end.tolerance + doubt_rad / ARCSEC), judged=not doubt_rad))
    ends = [
        replace(arrival, tolerance=arrival.tolerance + doubts.sway_rad / ARCSEC),
        replace(rate, tolerance=float(arriving), judged=told),
        *stored,
        *ringing,
        EndError("start attitude", float(turn.magnitude() / ARCSEC), arrival.tolerance, "arcsec"),
        EndError("start rate", float(np.linalg.norm(first[4:7] - wanted[4:7]) / DEG), float(leaving), "deg/s", told),
    ]
    return [replace(end, judged=end.judged or not end.ok) for end in ends]


def _faults(profile: Polynomials, scenario: Scenario, ends: list[EndError]) -> list[str]:
    """A join may be off by as much as an end."""
    asked, faults = scenario.profile, []
    for name, jumps, size, end in zip(("attitude", "rate"), profile.jumps(), (ARCSEC, DEG), ends, strict=False):
        if jumps.max(initial=0.0) > end.tolerance * size:
            when_s = profile.breaks_s[1 + jumps.argmax()]
            faults.append(f"the {name} jumps by {jumps.max() / size:.3g} {end.unit} at the join at {when_s:.6g} s")
    for key, found in (("max_segments", len(profile.coefficients)), ("degree", profile.degree)):
        if found > (getattr(asked, key) or found):
            faults.append(f"the profile needs profile.{key} = {found}, where that is {getattr(asked, key)}")
    return faults


def _on_sharing(following: Following) -> list[str]:
    model, times_s = following.model, following.table.times_s
    if np.array_equal(following.plain[1], following.table.values):
        return []
    peaks = [
        (model.shares(limit, times_s, *following.plain).max(), limit.key)
        for limit in model.limits
        if limit.key.startswith("wheels.")
    ]
    share, key = max(peaks, key=lambda peak: peak[0] / model.scenario.allowed_share(peak[1]))
    return [
        f"The torque is shared among the wheels in the best way. The pseudoinverse would take {share:.1%} of {key}; "
        'if the vehicle uses that, set profile.sharing = "pseudoinverse".'
    ]


def gate_polynomials(scenario: Scenario, profile: Polynomials) -> tuple[ProfileCheckout, Checkout | None]:
    """The verdict on the coefficients. If they pass, that on the table of commands that follows them, in open loop."""
    judged = judge_profile(scenario, profile)
    following = judged.flight
    assert isinstance(following, Following)
    if not judged.verified:
        return judged, None
    times_s = following.table.times_s
    flown = gate(scenario, CommandTable.of(scenario, times_s, following.open_loop()))
    wanted = profile.at(times_s, following.pieces)[0]
    stray = EndError(
        "the table's flight along the profile",
        float(apart_arcsec(flown.flight.at(times_s)[0][:, :4], wanted).max()),
        flown.ends[0].tolerance,
        "arcsec",
    )
    return judged, replace(flown, ends=[*flown.ends, stray])
