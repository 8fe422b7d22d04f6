"""The eigenaxis baseline shares its posing with the plan, and neither may feel the other."""

import numpy as np
import pytest

import attitude_ps as aps
from attitude_ps.maneuvers.baselines import eigenaxis
from attitude_ps.maneuvers.budget import Budget
from tests.support import example


@pytest.mark.parametrize("name", ["xte_150", "trace_100"])
def test_the_baseline_is_the_one_posed_alone_and_the_plan_is_the_one_made_without_it(name):
    plan = aps.plan(scenario := example(name))
    (alone,) = eigenaxis.fastest(scenario, Budget(scenario.solver, None))
    assert plan.eigenaxis.duration_s == alone.duration_s > 1.1 * plan.duration_s
    np.testing.assert_array_equal(plan.commands, aps.plan(scenario, baselines=False).commands)
