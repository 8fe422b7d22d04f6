"""What is planned when the optimiser finds nothing, and when nothing is left for it but to null the wheels."""

import numpy as np
import pytest

import attitude_ps as aps
from attitude_ps.maneuvers.budget import Budget
from benchmarks.random_families import family_scenario
from tests.support import example, refereed

SKEWED = [[5600, 300, -400], [300, 4500, 200], [-400, 200, 2400]]
TUMBLE = {"start.rate_deg_s": [3, -4, 5], "end.rate_deg_s": [0, 0, 2]}


@pytest.fixture
def no_optimiser(monkeypatch):
    monkeypatch.setattr(Budget, "solve", lambda *_, **__: None)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("xte_150", TUMBLE),
        ("xte_150", {"maneuver.objective": "energy", "maneuver.duration_s": 60, "maneuver.command_period_s": 0.5}),
        ("xte_150", {"spacecraft.max_jerk_deg_s3": 0.2}),
        ("xte_150", {"torquers.max_torque_nm": [50, 50, 0], "spacecraft.inertia_kg_m2": SKEWED}),
        ("real/two_wheels", {}),
        ("real/jets_least_propellant", {}),
        pytest.param("trace_100", {"end.angle_deg": 20, "start.rate_deg_s": [0.1, 0, -0.2]}, marks=pytest.mark.slow),
        pytest.param("imager_keep_out", {}, marks=pytest.mark.slow),
        pytest.param("four_cmg_roll", {"cmgs.max_gimbal_acceleration_deg_s2": 200}, marks=pytest.mark.slow),
    ],
)
def test_a_fallback_flies_and_says_what_it_is(name, changes, no_optimiser, tmp_path):
    plan = aps.plan(example(name, changes | {"solver.starts": 1}), baselines=False)
    assert plan.summary["fallback"]
    assert "This is a fallback" in str(plan)
    assert refereed(plan, tmp_path)["ok"]


@pytest.mark.parametrize("family", ["jets", pytest.param("flexible", marks=pytest.mark.slow)])
def test_jets_with_free_duties_and_a_bounded_mode_have_fallbacks_too(family, no_optimiser, tmp_path):
    plan = aps.plan(aps.Scenario.from_dict(family_scenario(family, 0)), baselines=False)
    assert plan.summary["fallback"]
    assert refereed(plan, tmp_path)["ok"]


@pytest.mark.parametrize("name", ["real/cubesat_rods", "real/two_torques", "iss_zpm_90"])
def test_a_vehicle_without_a_fallback_is_not_called_unable(name, no_optimiser):
    with pytest.raises(aps.PlanningError, match="does not show that there is none"):
        aps.plan(example(name, {"solver.starts": 1}), baselines=False)


def test_a_fallback_is_hastened_until_it_meets_a_limit(no_optimiser):
    plan = aps.plan(example("xte_150", {"solver.starts": 1}), baselines=False)
    assert plan.duration_s < 1.1 * 2 * np.sqrt(np.radians(150) * 5621 / 50)


def test_no_limit_is_blamed_for_the_failure_of_the_optimiser(no_optimiser):
    with pytest.raises(aps.PlanningError, match="does not show that there is none") as failure:
        aps.plan(example("xte_150", {"maneuver.objective": "energy", "maneuver.duration_s": 29}), baselines=False)
    assert "In the way" not in str(failure.value)


def test_physics_refuses_a_time_that_is_too_short_without_the_optimiser(no_optimiser):
    with pytest.raises(aps.PlanningError, match=r"too short.*torquers\.max_torque_nm"):
        aps.plan(example("xte_150", {"maneuver.objective": "energy", "maneuver.duration_s": 10}), baselines=False)


@pytest.mark.parametrize("changes", [{"wheels.filter": None}, {}, {"maneuver.command_period_s": 0.5}], ids=str)
def test_wheels_are_biased_anew_with_the_body_still(changes, tmp_path):
    plan = aps.plan(example("trace_100", {"end.angle_deg": 0, "end.wheel_speed_rpm": 500} | changes))
    spin_up_s = 0.0122 * 500 * np.pi / 30 / 0.1
    assert spin_up_s * 0.9999 < plan.duration_s < spin_up_s * (1.001 if "wheels.filter" in changes else 1.8)
    assert 2 * np.abs(plan.trajectory[["q_x", "q_y", "q_z"]]).max(axis=None) < np.radians(1 / 3600)
    assert refereed(plan, tmp_path)["ok"]
