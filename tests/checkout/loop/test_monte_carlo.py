import json

import numpy as np
import pandas as pd
import pytest

import attitude_ps as aps
from attitude_ps.checkout.loop.truth import Truth
from attitude_ps.rotations import ARCSEC
from tests.checkout.loop.flights import PERFECT, bang_bang, station, write_folder
from tests.support import run_cli

QUICK = {"period_s": 0.1, "hold_s": 40}


def test_a_run_is_the_same_however_it_is_flown():
    checkout = bang_bang("wheels", closed_loop=QUICK)
    one, two = (aps.monte_carlo(checkout, 30, seed=4, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(one.runs, two.runs, check_exact=True)
    alone, other = (aps.fly_closed_loop(checkout, run=27, seed=seed).arrival_error_arcsec for seed in (4, 5))
    assert one.runs.loc[27, "arrival_error_arcsec"] == pytest.approx(alone, rel=1e-6) != other


def test_open_loop_errors_follow_from_the_inertia_drawn():
    tables = PERFECT | {"spacecraft": {"inertia_kg_m2": [10, 10, 10]}}
    tables["dispersions"] = PERFECT["dispersions"] | {"inertia_percent": 0.1}
    checkout = bang_bang(
        "torquers", [[0.05, 0, 0]], closed_loop={"kp_per_s2": 0, "kd_per_s": 0, "hold_s": 0, "period_s": 0.1}, **tables
    )
    result = aps.monte_carlo(checkout, 400, workers=1)
    inertias = np.array([Truth.drawn(checkout.scenario, 0, run).inertia_kg_m2 for run in range(1, 401)])
    expected = np.linalg.norm(0.05 * 16 * (np.linalg.inv(inertias)[:, 0] - [0.1, 0, 0]), axis=1) / ARCSEC
    assert result.runs["arrival_error_arcsec"].to_numpy() == pytest.approx(expected, rel=2e-3)
    assert result.summary["arrival_error_arcsec"]["p90"] == pytest.approx(np.sort(expected)[359], rel=2e-3)
    assert result.runs["inertia_y_error_percent"].std() == pytest.approx(0.1, rel=0.12)


@pytest.mark.slow
def test_an_unstable_loop_is_reported_and_breaks_nothing(tmp_path):
    wild = {"bandwidth_rad_s": 30, "period_s": 0.2, "delay_s": 1, "hold_s": 20}
    result = aps.monte_carlo(
        bang_bang("cmgs", closed_loop=wild | {"steering": "pseudoinverse"}, name="<b>{{7*7}}"), 3, workers=1
    )
    assert (
        result.summary["unsettled_runs"] == 3
        and "unstable" in str(result)
        and "max_gimbal_rate_deg_s" not in result.margin_percent
    )
    aps.write_monte_carlo(result, tmp_path)
    assert json.loads((tmp_path / "monte_carlo.json").read_text())["settling_s"]["p50"] is None
    assert "<b>" not in (tmp_path / "monte_carlo.html").read_text("utf-8")


@pytest.mark.parametrize("arguments", [{"runs": 0}, {"runs": 10**7}, {"runs": 2.5}, {"seed": -1}, {"workers": 0}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(aps.InputError):
        aps.monte_carlo(bang_bang("torquers", closed_loop=QUICK), **arguments)


CLEAR_OF_THE_ENVELOPE = {"spacecraft.max_rate_norm_deg_s": 6.9}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("trace_100", {}),
        ("imager_keep_out", {}),
        ("four_cmg_roll", CLEAR_OF_THE_ENVELOPE),
    ],
)
def test_planning_again_with_the_margins_keeps_fresh_runs_within_the_limits(name, changes):
    scenario = aps.load_scenario(aps.example_path(name)).changed(changes)
    first = aps.monte_carlo(aps.plan(scenario), workers=1)  # 100 runs are too few to place a 99th percentile
    second = aps.monte_carlo(
        aps.plan(scenario.changed({"margin_percent": first.margin_percent})), 100, seed=1, workers=1
    )
    before, after = (max(limit["runs_over"] for limit in each.summary["limits"]) for each in (first, second))
    assert before > 100 and after <= 5 and second.summary["unsettled_runs"] == 0


@pytest.mark.slow
def test_margins_that_are_measured_again_on_each_new_plan_come_to_hold_for_cmgs():
    scenario, over = aps.load_scenario(aps.example_path("four_cmg_roll")).changed(CLEAR_OF_THE_ENVELOPE), []
    for seed in range(3):
        result = aps.monte_carlo(aps.plan(scenario), seed=seed, workers=1)
        over.append(max(limit["runs_over"] for limit in result.summary["limits"]) / len(result.runs))
        scenario = scenario.changed({"margin_percent": result.margin_percent})
    assert over[0] > 0.5 and over[-1] <= 0.05 and result.summary["unsettled_runs"] == 0


def test_cmgs_near_their_envelope_are_noted_and_margins_are_kept():
    checkout = bang_bang(
        "cmgs", [[15.0] * 4], 5.5, closed_loop={"period_s": 0.05, "hold_s": 0}, margin_percent={"all": 20}
    )
    result = aps.monte_carlo(checkout, 2, workers=1)
    assert "99% of the CMGs' momentum envelope" in str(result)  # each gimbal reaches 82.5°
    assert result.margin_percent["all"] == 20 and min(result.margin_percent.values()) == 20


@pytest.mark.slow
def test_the_command_writes_beside_the_plan(tmp_path):
    folder = write_folder(station(), tmp_path)
    done = run_cli("montecarlo", folder, "--runs", 4, "--out", folder, "--json", "--workers", 1)
    assert json.loads(done.stdout) == json.loads((folder / "monte_carlo.json").read_text())
    assert len(pd.read_csv(folder / "monte_carlo.csv")) == 4 and (folder / "commands.csv").exists()
    refused = run_cli("montecarlo", folder / "absent")
    assert refused.returncode == 2 and "attitude-ps plan" in refused.stderr
