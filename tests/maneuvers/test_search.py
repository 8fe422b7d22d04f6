"""Slews on which a search is easily led astray, and what must hold of any plan."""

import numpy as np
import pytest

import attitude_ps as aps
from attitude_ps.maneuvers import planner
from benchmarks import random_slews
from benchmarks.random_families import FAMILIES, family_scenario, twin
from benchmarks.random_real_vehicles import REAL_FAMILIES
from tests.support import example, refereed

slow = pytest.mark.slow
CUBESAT = {"inertia_kg_m2": [0.031, 0.034, 0.010]}
BIASED = {
    "spacecraft": CUBESAT | {"max_rate_deg_s": 0.5},
    "wheels": {"axes": np.eye(3).tolist(), "inertia_kg_m2": 2.4e-5, "max_speed_rpm": 6500, "max_torque_nm": 0.004},
    "start": {"wheel_speed_rpm": 3000},
    "end": {"axis": [1, 2, 0], "angle_deg": 90},
}


def plan_of(tables, changes=None, baselines=False):
    return aps.plan(aps.Scenario.from_dict(tables).changed(changes or {}), baselines=baselines)


def pyramid(skew_deg, momentum_nms):
    cmgs = {"count": 4, "skew_deg": skew_deg, "momentum_nms": momentum_nms, "max_gimbal_rate_deg_s": 172}
    return {"spacecraft": {"inertia_kg_m2": [850, 850, 600]}, "cmgs": cmgs, "end": {"axis": [1, 0, 0], "angle_deg": 60}}


@pytest.mark.parametrize(
    ("skew_deg", "momentum_nms"), [(30, 15), pytest.param(45, 15, marks=slow), pytest.param(54.7, 0.4, marks=slow)]
)
def test_a_roll_and_its_baseline_pass_the_inner_singularity_and_coast_on_the_envelope(skew_deg, momentum_nms):
    plan = plan_of(pyramid(skew_deg, momentum_nms), baselines=True)
    coast_s = np.radians(60) * 850 / (2 * momentum_nms * (1 + np.cos(np.radians(skew_deg))))
    swing_s = 180 / 172
    assert plan.lower_bound_s < plan.duration_s <= plan.eigenaxis.duration_s < 1.05 * coast_s + swing_s
    assert plan.duration_s < coast_s + swing_s


@pytest.mark.parametrize("torque_nm", [1.0, pytest.param(0.11, marks=slow)], ids=["11 turns", "100 turns"])
def test_a_spin_axis_is_moved_as_fast_as_averaging_over_the_spin_says(torque_nm, tmp_path):
    spin, angle_rad = {"rate_deg_s": [0, 0, 18]}, np.radians(10)
    end = spin | {"boresight": [0, 0, 1], "direction": [np.sin(angle_rad), 0, np.cos(angle_rad)]}
    body = {"spacecraft": {"inertia_kg_m2": [3240, 3240, 5460]}, "torquers": {"max_torque_nm": torque_nm}}
    plan = plan_of(body | {"start": spin, "end": end})
    averaged_s = 5460 * np.radians(18) * angle_rad / (4 / np.pi * torque_nm)  # the mean of |sin| + |cos| is 4/π
    assert plan.duration_s == pytest.approx(averaged_s, rel=0.05)
    assert refereed(plan, tmp_path)["ok"]


def test_a_tumbling_body_is_stopped_and_pointed(tmp_path):
    ends = {"start": {"rate_deg_s": [6.0, -6.4, 4.8]}, "end": {"boresight": [0, 0, 1], "direction": [1, 0, 0]}}
    plan = plan_of({"spacecraft": CUBESAT, "torquers": {"max_torque_nm": 6e-6}} | ends)
    momentum_nms = np.linalg.norm(np.radians([6.0, -6.4, 4.8]) * CUBESAT["inertia_kg_m2"])
    assert plan.lower_bound_s == pytest.approx(momentum_nms / (np.sqrt(3) * 6e-6), rel=1e-3)
    assert plan.duration_s < momentum_nms / 6e-6
    assert refereed(plan, tmp_path)["ok"]


def test_holding_commands_on_a_nutating_body_costs_little_and_a_shorter_period_no_more():
    free_s, *held_s = (plan_of(BIASED, {"maneuver.command_period_s": p}).duration_s for p in (None, 0.1, 0.5, 2.0))
    assert held_s == sorted(held_s)
    assert held_s[0] < 1.003 * free_s + 0.1


@pytest.mark.parametrize("earlier_s", [0, pytest.param(900, marks=slow)])
def test_a_ground_point_is_met_as_it_rises(earlier_s):
    tle = [
        "1 41234U 16001A   24100.50000000  .00001000  00000-0  50000-4 0  9994",
        "2 41234  97.5000 120.0000 0012000  80.0000 200.0000 15.10000000  1001",
    ]
    tables = {
        "epoch": str(np.datetime64("2024-04-09T17:04:02") - earlier_s),
        "spacecraft": {"inertia_kg_m2": [7, 9, 5], "max_rate_deg_s": 3},
        "torquers": {"max_torque_nm": 0.1},
        "orbit": {"tle": tle},
        "start": {"track": "nadir"},
        "end": {"track": "ground", "latitude_deg": 10, "longitude_deg": 20},
    }
    plan = plan_of(tables)
    assert plan.duration_s == pytest.approx(23.85 + earlier_s, abs=0.05)
    assert 0 < plan.scenario.sky.elevation_deg(plan.scenario.end.site, np.array([plan.duration_s]))[0] < 0.01


def test_the_bound_is_the_optimum_where_that_is_a_trapezoid():
    limits = {"spacecraft.max_rate_norm_deg_s": 5, "spacecraft.max_acceleration_norm_deg_s2": 2}
    plan = aps.plan(example("symmetric_45", limits), baselines=False)
    assert plan.lower_bound_s == pytest.approx(45 / 5 + 5 / 2, rel=5e-4)
    assert 0 <= plan.summary["gap_to_bound_s"] < 0.01
    assert "lower bound" in str(plan)


def test_the_bound_does_not_count_on_a_torque_limit_that_an_outside_torque_gets_round():
    pushed = {"environment.constant_torque_nm": [0, 0, 5], "end": {"attitude": "free", "rate_deg_s": [0, 0, 90]}}
    plan = aps.plan(example("symmetric_45", pushed), baselines=False)
    assert plan.lower_bound_s <= plan.duration_s == pytest.approx(np.pi / 2 / 6, rel=0.02)


def test_a_time_that_one_start_alone_reached_is_in_doubt():
    alone, several = (aps.plan(example("xte_150", {"solver.starts": n}), baselines=False) for n in (1, 8))
    assert (alone.summary["starts"], alone.summary["starts_at_best"]) == (1, 1)
    assert "only once" in str(alone)
    assert several.summary["starts_at_best"] > 1
    assert not several.notices


@pytest.mark.parametrize("turns", [8, 12])
def test_a_time_with_many_turns_is_in_doubt(turns):
    """A unit torque stops a unit inertia that spins at w within w² / 2 radians."""
    spin = {"start.rate_deg_s": [0, 0, np.degrees(np.sqrt(4 * np.pi * turns))], "end": {"attitude": "free"}}
    plan = aps.plan(example("symmetric_45", spin), baselines=False)
    assert plan.checkout.flight.turns == pytest.approx(turns, rel=0.02)
    assert (f"turns about {turns} times" in str(plan)) == (turns > 10)


def test_a_shorter_optimum_that_would_not_fly_is_named(monkeypatch):
    class Grounded(planner.Finisher):
        def run(self):
            return None

    monkeypatch.setattr(planner, "Finisher", Grounded)
    plan = aps.plan(example("symmetric_180"))
    assert plan.duration_s == pytest.approx(2 * np.sqrt(np.pi), rel=1e-3)  # the eigenaxis slew is all that is left
    assert any("about 3.24" in notice and "could not be made to pass" in notice for notice in plan.notices)


QUICK = ("cones", "moving_ends", "biased_held", "cmgs_home", "tumbling", "smooth", "gradient", "rods", "lost_axis")


@pytest.mark.parametrize(
    "family", [name if name in QUICK else pytest.param(name, marks=slow) for name in FAMILIES | REAL_FAMILIES]
)
def test_a_slew_is_planned_alike_in_another_frame_with_another_seed(family):
    plans = random_slews.pair((family, 0), referee=False)
    assert [plan.get("refusal") or plan["faults"] for plan in plans] == [[], []]
    assert random_slews.difference(plans) < random_slews.CLOSE


TWO_DRAFTS_AGREE = pytest.mark.xfail(
    strict=True, reason="two drafts of a tumble can agree on a local optimum, which ends the search"
)


@slow
@pytest.mark.parametrize("seed", [114, 119, *(pytest.param(seed, marks=TWO_DRAFTS_AGREE) for seed in (110, 117))])
def test_a_long_tumble_is_planned_alike_with_another_seed(seed):
    assert random_slews.difference(random_slews.pair(("tumbling", seed), referee=False)) < random_slews.CLOSE


@pytest.mark.parametrize(
    ("family", "seed", "best_known"),
    [
        pytest.param("tumbling", 1, 2847.6, id="a tumble that is shorter with one turn fewer"),
        pytest.param("spinners", 3, 185.7, id="a spinner far from its draft", marks=slow),
        pytest.param("cmgs_free", 3, 40.373, id="a rare branch of five gimbals"),
        pytest.param("cmgs_cones", 4, 28.1, id="gimbals among four cones", marks=slow),
        pytest.param("friction", 3, 51.0, id="dry friction on a rate limit"),
        pytest.param("friction", 103, 232.7, id="wheels that linger at zero speed", marks=slow),
        pytest.param("stations", 109, 40.244, id="a peak of momentum between the nodes"),
        pytest.param("biased_held", 107, 93.5, id="rows whose times are not exact"),
        pytest.param("biased_held", 3, 341.0, id="a filter that settles within each period"),
    ],
)
def test_the_best_known_figure_is_reached(family, seed, best_known):
    assert plan_of(family_scenario(family, seed)).summary["objective_value"] < 1.0025 * best_known


@slow
def test_a_station_finds_the_path_that_few_starts_lead_to():
    assert plan_of(twin(family_scenario("stations", 114), 114)).summary["objective_value"] < 40.3


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("moving_ends", 3),
        ("cones", 4),
        *(pytest.param(family, 5, marks=slow) for family in ("wheels", "cones", "cmgs_free", "cmgs_home", "tumbling")),
    ],
)
def test_easing_a_limit_never_lengthens_the_plan(family, seed):
    tables, rng = family_scenario(family, seed), np.random.default_rng(seed)
    keys = [(name, key) for name, table in tables.items() if isinstance(table, dict) for key in table if "max_" in key]
    name, key = keys[rng.integers(len(keys))]
    eased = plan_of(tables, {f"{name}.{key}": (np.array(tables[name][key]) * rng.uniform(1.01, 1.3)).tolist()})
    assert eased.lower_bound_s <= eased.duration_s <= 1.005 * plan_of(tables).duration_s
