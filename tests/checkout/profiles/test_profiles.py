"""Attitude profiles, against motions whose torque is known in closed form, and against the plans that made them."""

import json
import pickle
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import attitude_ps as aps
from attitude_ps.telemetry.history import RATE, Channel
from tests.support import SCENARIOS, example, run_cli

ANGLE_RAD, DURATION_S, INERTIA = 1.0, 40.0, 50.0
PEAK_NM = INERTIA * ANGLE_RAD * np.pi**2 / 2 / DURATION_S**2  # of a turn as 1 − cos
BODY = {"spacecraft": {"inertia_kg_m2": [40, 30, INERTIA]}, "end": {"axis": [0, 0, 1], "angle_rad": ANGLE_RAD}}
PYRAMID = {"axes": [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]], "inertia_kg_m2": 0.01, "max_speed_rpm": 3000}
QUATERNION = ["q_x", "q_y", "q_z", "q_w"]
EPOCH = "2026-03-01T12:00:00Z"


def torquers(share=0.9, **tables):
    return aps.Scenario.from_dict(BODY | {"torquers": {"max_torque_nm": PEAK_NM / share}} | tables)


def turn(count=401, cubic=False, axis=(0, 0, 1)):
    s = np.linspace(0, 1, count)
    angles, slopes = (
        (3 * s**2 - 2 * s**3, 6 * s - 6 * s**2)
        if cubic
        else ((1 - np.cos(np.pi * s)) / 2, np.pi / 2 * np.sin(np.pi * s))
    )
    rates = Channel(s * DURATION_S, np.outer(np.degrees(slopes * ANGLE_RAD / DURATION_S), axis))
    q = Rotation.from_rotvec(np.outer(angles * ANGLE_RAD, axis)).as_quat()
    return aps.AttitudeHistory(s * DURATION_S, q, {RATE: rates}, epoch_tai_ns=0)


def table(history, digits=17):
    return pd.DataFrame(history.quaternion_xyzw.round(digits), columns=QUATERNION).assign(time_s=history.time_s)


def use(checkout, name):
    return next(each.peak_share for each in checkout.limits if each.name == name)


def declaring(history, path, method, degree):
    aps.write_history(history, path, aem_version="2.0")
    text = path.read_text().replace("LINEAR", method)
    text = re.sub(r"(INTERPOLATION_DEGREE(?: = |>))1", rf"\g<1>{degree}", text)
    path.write_text(text.replace("InterpolationOrder 1", f"InterpolationMethod {method}\nInterpolationOrder {degree}"))
    return path


@pytest.mark.parametrize("share", [0.9, 1.01])
@pytest.mark.parametrize("name", ["a.csv", "a.aem", "a.xml", "a.a", "a.bc"])
def test_the_torque_of_a_known_turn_is_found_from_every_format(name, share, tmp_path):
    pytest.importorskip("spiceypy") if name == "a.bc" else None
    aps.write_history(turn(), tmp_path / name)
    checkout = aps.check(torquers(share), tmp_path / name)
    assert use(checkout, "torque") == pytest.approx(share, rel=2e-4)
    assert checkout.verdict == ("verified" if share < 1 else "failed")


@pytest.mark.parametrize(
    ("name", "method", "degree"), [("a.aem", "HERMITE", 3), ("a.xml", "LAGRANGE", 7), ("a.a", "Hermite", 3)]
)
def test_sparse_samples_are_interpolated_as_declared(name, method, degree, tmp_path):
    sparse, cubic_share = turn(11, cubic=True), 0.7 * 6 / (np.pi**2 / 2)
    checkout = aps.check(torquers(0.7), declaring(sparse, tmp_path / name, method, degree))
    assert (
        use(checkout, "torque") == pytest.approx(cubic_share, rel=3e-3) and checkout.verified and not checkout.unjudged
    )
    assert aps.check(torquers(0.84), tmp_path / name).failures
    read = aps.read_history(tmp_path / name)
    assert f"{method.upper()} {degree}, which only `check` follows" in " ".join(read.notes)
    assert aps.check(torquers(0.84), read).failures and "only `check`" not in " ".join(checkout.notices)
    by_lines = aps.check(torquers(0.84), sparse)
    assert by_lines.verdict == "passed in part" and "too sparse" in by_lines.unjudged[0]


def test_poor_samples_are_said_to_be_so_and_still_fail_on_what_they_prove():
    assert not aps.check(torquers(), table(turn(), 7)).unjudged
    assert aps.check(torquers(1.05), table(turn(), 7)).failures
    for poor, words in ((table(turn(), 4), "too rounded"), (table(turn(6)), "too sparse")):
        checkout = aps.check(torquers(0.99), poor)
        assert not checkout.failures and not checkout.verified and not checkout.limits[0].judged
        assert words in checkout.unjudged[0] and checkout.unjudged[0] in " ".join(checkout.notices)
        assert "torque reaches" in aps.check(torquers(4.0), poor).failures[0]
        slow = torquers(0.99).changed({"spacecraft.max_rate_deg_s": 2.0})
        assert "body rate" in aps.check(slow, poor).failures[0]


def test_noise_that_no_digits_show_is_not_taken_for_torque():
    exact = turn(4001)
    noisy = Rotation.from_quat(exact.quaternion_xyzw) * Rotation.from_rotvec(
        np.random.default_rng(1).normal(0, 1e-7, (4001, 3))
    )
    checkout = aps.check(torquers(0.999), aps.AttitudeHistory(exact.time_s, noisy.as_quat()))
    assert checkout.verified and use(checkout, "torque") == pytest.approx(1, abs=0.015)


def test_both_ends_are_judged():
    failures = aps.check(torquers(), turn().between(5, 30)).failures
    assert [each.split(" is off")[0] for each in failures] == ["arrival", "end rate", "start attitude", "start rate"]


def test_wheels_take_the_momentum_of_the_turn_and_of_an_outside_torque():
    tables = {"wheels": PYRAMID | {"max_torque_nm": 1.0}, "environment": {"constant_torque_nm": [0, 0, 0.02]}}
    checkout = aps.check(aps.Scenario.from_dict(BODY | tables), turn())
    each = np.sqrt(3) / 4  # of a torque about z
    assert use(checkout, "wheel torque") == pytest.approx((PEAK_NM + 0.02) * each, rel=1e-3)
    assert checkout.trajectory.wheel_speed_1_rpm.iloc[-1] == pytest.approx(
        0.02 * 40 * each / 0.01 * 30 / np.pi, rel=1e-4
    )


def test_the_best_sharing_reaches_the_edge_of_the_envelope():
    """Along one wheel's axis, the pyramid gives twice a wheel's torque at best, and 4/3 by the pseudoinverse."""
    axis = np.ones(3) / np.sqrt(3)
    body = {"spacecraft": {"inertia_kg_m2": [INERTIA] * 3}, "end": {"axis": [1, 1, 1], "angle_rad": ANGLE_RAD}}
    scenario = aps.Scenario.from_dict(body | {"wheels": PYRAMID | {"max_torque_nm": PEAK_NM / 2 / 1.02}})
    assert use(aps.check(scenario, turn(axis=axis)), "wheel torque") == pytest.approx(1.02, rel=2e-4)
    scenario = scenario.changed({"wheels.max_torque_nm": PEAK_NM / 2})
    best = aps.check(scenario, turn(axis=axis))
    assert best.verified and "would take 150.0%" in best.notices[-1]
    assert pickle.loads(pickle.dumps(best)).notices == best.notices
    plain = aps.check(scenario.changed({"profile.sharing": "pseudoinverse"}), turn(axis=axis))
    assert use(plain, "wheel torque") == pytest.approx(1.5, rel=2e-4)


def test_a_mode_is_driven_by_the_hub_and_its_pull_is_part_of_the_torque():
    """Under a hub acceleration A cos(kt), the mode's angle is −pA(cos kt − cos νt) / (ν² − k²)."""
    nu, k, p = 0.3, np.pi / DURATION_S, 0.4
    mode = {"natural_frequency_rad_s": nu, "axis": [0, 0, 1], "inertia_percent": 100 * p, "max_residual_arcsec": 1}
    checkout = aps.check(torquers(0.5, flexible_mode=[mode]), turn(2001))
    t, size = checkout.trajectory.time_s, -p * PEAK_NM / INERTIA / (nu**2 - k**2)
    angles_arcsec = np.degrees(size * (np.cos(k * t) - np.cos(nu * t))) * 3600
    assert checkout.trajectory.mode_1_arcsec.to_numpy() == pytest.approx(angles_arcsec.to_numpy(), abs=0.5)
    torques_nm = PEAK_NM * np.cos(k * t) + INERTIA * size * (nu**2 * np.cos(nu * t) - k**2 * np.cos(k * t))
    assert use(checkout, "torque") == pytest.approx(0.5 * np.abs(torques_nm).max() / PEAK_NM, rel=1e-3)
    assert any(each.startswith("vibration of mode 1") for each in checkout.failures)


@pytest.mark.parametrize(
    "actuator",
    [
        {"torquers": {"max_torque_nm": [1e3, 1e3, 0]}},
        {"wheels": PYRAMID | {"axes": [[1, 0, 0], [0, 1, 0]], "max_torque_nm": 1e3}},
    ],
)
def test_a_turn_about_an_axis_without_torque_fails_however_little_torque_it_needs(actuator):
    (failure,) = aps.check(aps.Scenario.from_dict(BODY | actuator), turn()).failures
    assert failure.startswith("the rate about the axis without torque is off by 2.25 deg/s")
    about_x = BODY | actuator | {"end": {"axis": [1, 0, 0], "angle_rad": ANGLE_RAD}}
    assert aps.check(aps.Scenario.from_dict(about_x), turn(axis=(1, 0, 0))).verified


def test_an_excess_fails_only_if_an_idle_actuator_could_not_have_prevented_it():
    jet = {"position_m": [1, 0, 0], "direction": [0, 1, 0], "thrust_n": 0.2 * PEAK_NM, "specific_impulse_s": 60}
    verdicts = [aps.check(torquers(share, jet=[jet]), turn()).verdict for share in (0.9, 1.1, 1.5)]
    assert verdicts == ["verified", "passed in part", "failed"]


def test_samples_that_are_too_sparse_for_a_fast_spin_do_not_verify_a_weak_torque():
    times_s = np.arange(200.0)
    spin = Rotation.from_rotvec(np.outer(0.3 * times_s + 1e-3 * (1 - np.cos(times_s)), [0, 0, 1]))
    ends = {"start": {"rate_rad_s": [0, 0, 0.3]}, "end": {"attitude": "free", "rate_rad_s": [0, 0, 0.3]}}
    scenario = aps.Scenario.from_dict(BODY | ends | {"torquers": {"max_torque_nm": 0.9 * INERTIA * 1e-3}})
    assert "so fast a turn" in aps.check(scenario, aps.AttitudeHistory(times_s, spin.as_quat())).unjudged[0]


SHIPPED = {
    path.relative_to(SCENARIOS).with_suffix("").as_posix()
    for path in (*SCENARIOS.glob("*.toml"), *SCENARIOS.glob("real/*.toml"))
    if {"wheels", "torquers"} & set(tomllib.loads(path.read_text("utf-8")))
}
QUICK = {"imager_keep_out", "trace_100", "xte_150"}
UNTOLD = {
    **dict.fromkeys(("trace_100", "trace_100_sampled", "trace_flown"), ("[wheels.filter]",)),
    **dict.fromkeys(("real/flex_two_masses", "real/flex_uncertain"), ("the vibration",)),
    "real/chandra_90": ("the jerk",),
    "real/cubesat_unload": ("end.wheel_speed_rpm", "magnetorquers idle"),
}


@pytest.mark.parametrize(
    "name", [*sorted(QUICK), *(pytest.param(name, marks=pytest.mark.slow) for name in sorted(SHIPPED - QUICK))]
)
def test_a_plans_ephemeris_passes_but_not_when_hurried_or_thinned_across_a_cone(name, tmp_path):
    scenario = example(name)
    scenario = scenario.changed({"epoch": scenario.epoch or EPOCH})
    aps.write_plan(aps.plan(scenario, baselines=False), tmp_path, report=False)
    checkout = aps.check(scenario, tmp_path / "attitude.aem")
    assert not checkout.failures
    assert all(words in each for words, each in zip(UNTOLD.get(name, []), checkout.unjudged, strict=True))
    written = table(aps.read_history(tmp_path / "attitude.aem"))
    assert aps.check(scenario, written.assign(time_s=0.99 * written.time_s), as_profile=True).failures
    rows = pd.read_csv(tmp_path / "trajectory.csv")[["time_s", *QUATERNION]]
    thinned = aps.check(scenario, rows.iloc[np.linspace(0, len(rows) - 1, 20).round().astype(int)], as_profile=True)
    assert [("cone" in each) for each in thinned.failures] == [True] * ("imager" in name)


def test_a_check_in_part_is_nowhere_called_verified(tmp_path):
    (tmp_path / "s.toml").write_text(
        "[spacecraft]\ninertia_kg_m2 = [40, 30, 50]\n[torquers]\nmax_torque_nm = 1\n"
        "[end]\naxis = [0, 0, 1]\nangle_rad = 1"
    )
    aps.write_history(turn(6), tmp_path / "a.aem")
    result = run_cli("check", tmp_path / "s.toml", tmp_path / "a.aem", "--out", tmp_path / "out")
    assert result.returncode == 0 and "passed IN PART" in result.stdout and "too sparse" in result.stdout
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["verified"], summary["verdict"], summary["failures"]) == (False, "passed in part", [])
    assert "too sparse" in summary["not_judged"][0] and not summary["limits"][0]["judged"]
    card = aps.check(aps.load_scenario(tmp_path / "s.toml"), tmp_path / "a.aem")._repr_html_()
    for page in ((tmp_path / "out" / "report.html").read_text("utf-8"), card):
        assert "Passed in part" in page and "not judged" in page and "Verified" not in page


def test_the_saved_scenario_keeps_what_was_not_judged(tmp_path):
    scenario = torquers().changed({"spacecraft.max_jerk_deg_s3": 1.0})
    aps.write_check(aps.check(scenario, turn()), tmp_path, report=False)
    assert aps.check(aps.load_scenario(tmp_path / "planned_scenario.toml"), turn()).verdict == "passed in part"


def test_what_cannot_be_followed_is_refused_by_name(tmp_path):
    known, moving_sky = (
        turn(41),
        {"epoch": EPOCH, "keep_out": [{"boresight": [0, 0, 1], "body": "sun", "half_angle_deg": 5}]},
    )
    times_s, q = known.time_s, known.quaternion_xyzw
    for scenario, profile, words in (
        (example("four_cmg_roll"), known, r"needs \[wheels\] or \[torquers\]"),
        (torquers(), aps.AttitudeHistory(times_s, q, frame="ITRF"), "relative to 'ITRF'"),
        (torquers(), aps.AttitudeHistory(times_s, q, arc_starts=(9,)), "a gap at sample 9"),
        (torquers(), aps.AttitudeHistory(times_s[::-1], q), "time falls"),
        (torquers(), aps.AttitudeHistory(times_s[:1], q[:1]), "from 2 to"),
        (torquers(**moving_sky), known, "under another sky"),
        (torquers(), declaring(known, tmp_path / "a.aem", "SPLINE", 3), "'SPLINE'"),
        (
            torquers(),
            declaring(aps.AttitudeHistory(times_s, q, epoch_tai_ns=0), tmp_path / "b.aem", "HERMITE", 3),
            "needs a rate",
        ),
    ):
        with pytest.raises(aps.InputError, match=words):
            aps.check(scenario, profile)
