"""Waypoints, polynomials and short tables, judged by the referee, by closed forms and by code of the manual's."""

import itertools
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import attitude_ps as aps
from tests.missions.tours import vehicles
from tests.support import ROOT, example, refereed

GAINS = {"kp_per_s2": 4.0, "kd_per_s": 3.0}
SMALL = {
    "spacecraft": {"inertia_kg_m2": [4.0, 5.0, 6.0]},
    "torquers": {"max_torque_nm": 0.2},
    "end": {"axis": [1, 2, 2], "angle_deg": 50},
    "solver": {"starts": 2},
}
FORMS = {
    "waypoints": {"controller": GAINS, "maneuver": {"max_rows": 8}},
    "polynomials": {"profile": {"max_segments": 3, "degree": 4}},
    "rows": {"maneuver": {"max_rows": 4}},
}


def small(form, changes=None):
    return aps.Scenario.from_dict(SMALL | FORMS[form]).changed(changes or {})


def planned(form, changes=None):
    return aps.plan(small(form, changes), baselines=False)


@pytest.fixture(scope="module")
def plans():
    return {form: planned(form) for form in FORMS}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_passes_the_referee_and_says_what_it_costs(plans, form, tmp_path):
    plan, free = plans[form], aps.plan(aps.Scenario.from_dict(SMALL), baselines=False)
    upload = json.loads(json.dumps(plan.summary))["upload"]
    assert (upload["form"], upload["count"]) == (form, {"waypoints": 8, "polynomials": 3, "rows": 4}[form])
    assert upload["cost"] == pytest.approx(plan.duration_s - free.duration_s, abs=1e-9) and upload["cost"] > 0
    assert "against the free plan" in str(pickle.loads(pickle.dumps(plan)))
    assert aps.fly_closed_loop(plan).settling_s < 10
    assert refereed(plan, tmp_path)["ok"]


@pytest.mark.parametrize("form", ["polynomials", "rows"])
def test_time_goes_as_the_inverse_root_of_the_torque(plans, form):
    assert plans[form].sensitivities["torquers.max_torque_nm"] == pytest.approx(
        -0.005 * plans[form].duration_s, rel=0.01
    )


def test_two_rows_make_the_ramp_of_closed_form():
    """A torque that falls from τ to −τ turns the body by τT²/6J. The best axis of a ball's torquers is a diagonal."""
    ball = {"spacecraft.inertia_kg_m2": [5, 5, 5], "end.axis": [1, 1, 1], "maneuver.max_rows": 2}
    assert planned("rows", ball).duration_s == pytest.approx(
        np.sqrt(6 * 5 * np.radians(50) / (0.2 * np.sqrt(3))), rel=1e-4
    )


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"maneuver.max_rows": 2}, marks=pytest.mark.slow),
        {"maneuver.command_period_s": 1.0, "maneuver.max_rows": 5},
    ],
)
def test_too_few_rows_are_answered_with_a_number_that_works(changes):
    with pytest.raises(aps.PlanningError) as error:
        planned("waypoints", changes)
    rows = int(re.search(r"Set maneuver.max_rows = (\d+)", str(error.value))[1])
    assert len(planned("waypoints", changes | {"maneuver.max_rows": rows}).commands) <= rows


def test_check_counts_rows(plans):
    fewer = small("waypoints", {"maneuver.max_rows": 7})
    assert aps.check(fewer, plans["waypoints"].commands).failures == [
        "the table has 8 rows, where maneuver.max_rows is 7"
    ]


def test_fed_forward_rates_fly_by_the_law_of_the_manual_into_a_moving_end():
    plan = planned("waypoints", {"controller.rate_feed_forward": True, "end.rate_deg_s": [1, 0, 2]})
    rows, inertia = plan.commands.to_numpy(), np.array([4.0, 5.0, 6.0])
    state = np.r_[0, 0, 0, 1.0, 0, 0, 0]
    for first, second in itertools.pairwise(rows):
        begin = Rotation.from_quat(first[1:5])
        arc = (begin.inv() * Rotation.from_quat(second[1:5])).as_rotvec()

        def rates(time_s, x, first=first, second=second, begin=begin, arc=arc):
            share, w = (time_s - first[0]) / (second[0] - first[0]), x[4:]
            error = ((begin * Rotation.from_rotvec(share * arc)).inv() * Rotation.from_quat(x[:4])).as_quat(True)
            asked = -4.0 * 2 * error[:3] - 3.0 * (w - np.radians(first + share * (second - first))[5:])
            return np.r_[
                (x[3] * w + np.cross(x[:3], w)) / 2, -x[:3] @ w / 2, asked - np.cross(w, inertia * w) / inertia
            ]

        state = solve_ivp(rates, (first[0], second[0]), state, "DOP853", rtol=1e-9, atol=1e-11).y[:, -1]
    assert (Rotation.from_quat(state[:4]).inv() * plan.scenario.end.attitude()).magnitude() < np.radians(1 / 3600)
    assert np.degrees(state[4:]) == pytest.approx([1, 0, 2], abs=1e-4) and rows[-1, 5:] == pytest.approx(
        [1, 0, 2], abs=1e-4
    )
    assert aps.fly_closed_loop(plan).error_arcsec[-1] < 36


def test_the_manuals_ten_lines_give_the_flight(plans, tmp_path):
    plan, lines = (
        plans["polynomials"],
        re.search(r"```python\n(.*?)```", (ROOT / "docs/uploads.md").read_text("utf-8"), re.S)[1],
    )
    assert len(lines.splitlines()) <= 10
    exec(lines, names := {})
    aps.write_plan(plan, tmp_path, report=False)
    rows = plan.trajectory.iloc[::20]
    read = Rotation.from_quat([names["quaternion_xyzw"](tmp_path / "profile.csv", time_s) for time_s in rows.time_s])
    assert (read.inv() * Rotation.from_quat(rows.filter(regex="^q_").to_numpy().copy())).magnitude().max() < np.radians(
        0.1 / 3600
    )
    aps.write_plan(plans["rows"], tmp_path, report=False)
    assert not (tmp_path / "profile.csv").exists()
    (tmp_path / "profile.csv").write_text("the user's own")
    aps.write_plan(plans["rows"], tmp_path, report=False)
    assert (tmp_path / "profile.csv").exists()


def test_written_coefficients_are_judged_as_they_stand(plans, tmp_path):
    aps.write_plan(plans["polynomials"], tmp_path, report=False)
    scenario, rows = small("polynomials"), pd.read_csv(tmp_path / "profile.csv", float_precision="round_trip")
    assert aps.check(scenario, tmp_path / "profile.csv").verified
    hurried = aps.check(scenario, rows.assign(start_s=0.99 * rows.start_s, end_s=0.99 * rows.end_s))
    assert hurried.limits[0].peak_share == pytest.approx(0.99**-2, rel=1e-4) and not hurried.verified
    assert "attitude jumps" in aps.check(scenario, rows.assign(q_x_0=rows.q_x_0 + np.array([0, 1e-5, 0]))).failures[0]
    assert "max_segments = 3" in aps.check(scenario.changed({"profile.max_segments": 2}), rows).failures[0]
    for wrong, words in ((rows.iloc[[0, 2]], "must start where"), (rows.drop(columns="q_y_2"), "q_y_2")):
        with pytest.raises(aps.InputError, match=words):
            aps.check(scenario, wrong)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("four_cmg_roll", {"controller": GAINS}, r"controller: .* needs \[wheels\] or \[torquers\]"),
        ("four_cmg_roll", FORMS["polynomials"], r"profile: .* needs \[wheels\] or \[torquers\]"),
        ("trace_100", FORMS["polynomials"], "wheels.filter: "),
        ("real/imager_waypoints", FORMS["polynomials"], "controller: .* Keep one"),
        ("xte_150", {"profile.degree": 5}, "profile.max_segments: "),
        ("iss_zpm_90", {"controller.rate_feed_forward": True}, "controller.rate_feed_forward: "),
    ],
)
def test_forms_that_a_vehicle_cannot_take_are_refused(name, changes, words):
    with pytest.raises(aps.InputError, match=words):
        example(name, changes)


@pytest.mark.parametrize(
    ("form", "key"), [("waypoints", "controller"), ("polynomials", "profile"), ("rows", "max_rows")]
)
def test_exported_c_and_feedback_refuse_by_name(form, key, tmp_path):
    for run in (lambda scenario: aps.export_c(scenario, tmp_path), aps.fly_feedback):
        with pytest.raises(aps.InputError, match=key):
            run(small(form))


@pytest.mark.parametrize("form", FORMS)
def test_a_start_that_meets_the_goal_is_held(form):
    plan = planned(form, {"end.angle_deg": 0, "maneuver.objective": "energy", "maneuver.duration_s": 5})
    assert plan.verified and plan.upload.form == form and plan.summary["objective_value"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_replans_and_tours_keep_the_form(plans, form, tmp_path):
    again = aps.Replanner(plans[form]).replan({"end.angle_deg": 55}, elapsed_s=2.0)
    assert again.upload.form == form and refereed(again, tmp_path / "again")["ok"]
    tour = vehicles.planned(vehicles.BALL | FORMS[form], [vehicles.yawed("A", 20), vehicles.yawed("B", 50, dwell_s=3)])
    aps.write_tour(tour, tmp_path / "tour", report=False)
    for name in tour.folders:
        leg = tmp_path / "tour" / name
        assert json.loads((leg / "summary.json").read_text())["upload"]["form"] == form
        sent = "profile.csv" if form == "polynomials" else "commands.csv"
        assert aps.check(aps.load_scenario(leg / "scenario.toml"), leg / sent).verified


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_a_sweep_plans_the_upload_and_not_the_free_plan(plans, form):
    table = aps.sweep(small(form), {"end.angle_deg": [50, 20]}, baselines=False, workers=1).table
    assert table.verified.all() and table.duration_s.iloc[0] == pytest.approx(plans[form].duration_s, rel=1e-6)


@pytest.mark.slow
def test_a_stiff_controller_is_planned_and_told_that_it_needs_more_rows(tmp_path):
    stiff = example("real/imager_waypoints", {"controller": {"kp_per_s2": 9.0, "kd_per_s": 5.4}})
    plan = aps.plan(stiff, baselines=False)
    assert refereed(plan, tmp_path)["ok"] and "max_rows toward 121" in " ".join(plan.notices)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "most_s"),
    [
        ("real/imager_waypoints", {}, 77.7),
        ("real/imager_waypoints", {"maneuver.command_period_s": 5}, 90),
        ("imager_keep_out", {"profile": {"max_segments": 16, "degree": 5}}, 1.02 * 65.11),
    ],
)
def test_the_imager(name, changes, most_s, tmp_path):
    plan = aps.plan(example(name, changes), baselines=False)
    assert plan.duration_s <= most_s and refereed(plan, tmp_path)["ok"]
    aps.write_plan(plan, tmp_path)
    assert f"Cost of the {plan.upload.form}" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("form", ["polynomials", "rows"])
def test_uploads_keep_to_a_limit_on_jerk_against_an_outside_torque(form, tmp_path):
    more = {"profile.max_segments": 6} if form == "polynomials" else {"maneuver.max_rows": 8}
    real = {"spacecraft.max_jerk_norm_deg_s3": 2.0, "environment.constant_torque_nm": [0.02, 0, -0.03]}
    plan = planned(form, more | real)
    assert plan.summary["upload"]["cost_percent"] < 2 and refereed(plan, tmp_path)["ok"]


@pytest.mark.slow
def test_the_last_waypoint_is_on_an_end_that_tracks():
    gains = {"kp_per_s2": 0.25, "kd_per_s": 0.9, "rate_feed_forward": True}
    plan = aps.plan(example("imager_real_sky", {"controller": gains, "maneuver.max_rows": 16}), baselines=False)
    assert plan.commands.iloc[-1, 1:].to_numpy() == pytest.approx(plan.trajectory.iloc[-1, 1:8].to_numpy(), abs=1e-4)
