"""What it costs to hold each command for a period."""

import pytest

import attitude_ps as aps
from benchmarks.random_families import family_scenario
from tests.support import example, refereed

slow = pytest.mark.slow


def held(scenario, period_s):
    return aps.plan(scenario.changed({"maneuver.command_period_s": period_s}), baselines=False)


def test_a_filter_that_settles_within_a_period_costs_only_the_wait_for_it(tmp_path):
    plan = held(example("trace_100"), 20)
    # The coast takes 171 s. One period more goes to the ramps, and one to the filter.
    assert plan.duration_s == 220
    assert not plan.summary["fallback"]
    assert refereed(plan, tmp_path)["ok"]


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("cones", 0),
        ("moving_ends", 0),
        ("jets", 0),
        ("lost_axis", 0),
        *(
            pytest.param(family, 1, marks=slow)
            for family in ("wheels", "moving_ends", "cmgs_free", "cmgs_home", "tumbling", "gradient", "rods")
        ),
    ],
)
def test_a_period_that_divides_another_is_never_worse_and_costs_little(family, seed):
    scenario = aps.Scenario.from_dict(family_scenario(family, seed))
    free_s = held(scenario, None).duration_s
    period_s = float(f"{free_s / 150:.1g}")
    held_s = [held(scenario, times * period_s).duration_s for times in (1, 2, 8)]
    assert held_s == pytest.approx(sorted(held_s), rel=1e-9)
    assert held_s[0] < 1.005 * free_s + period_s
