"""Actuators that a user writes."""

import pickle

import casadi as ca
import numpy as np
import pytest

import attitude_ps as aps
from attitude_ps.spacecraft import Actuator, Channel, Commands, EndCondition, Reach, free_body_acceleration
from tests.checkout.loop.flights import PERFECT, WHEELS

TABLES = {"spacecraft": {"inertia_kg_m2": [4, 5, 6]}, "end": {"axis": [0, 0, 1], "angle_deg": 90}}


class Lagging(Actuator):
    leak: float = 1.0

    def commands(self):
        return Commands([Channel(f"command_{a}_nm", 0.5) for a in "xyz"], "command", "custom_actuator.torque", "N·m")

    def states(self):
        return [Channel(f"torque_{axis}_nm", 0.5) for axis in "xyz"]

    def dynamics(self, scenario, motion):
        acceleration = free_body_acceleration(scenario, motion, 0, motion.states)
        return acceleration, (motion.commands - self.leak * motion.states) / 0.4

    def reach(self, direction):
        return Reach(0.5)


class EndsAtRest(Lagging):
    def end_states(self, scenario):
        return np.zeros(3)


class SaysSoItself(EndsAtRest):
    def end_conditions(self, scenario, motion):
        return [EndCondition("torque left", "end", motion.states, 0.5, ca.norm_2(motion.states), 1e-5, "N·m")]


class OwnEquation(Actuator):
    """Torquers that state Euler's equation for themselves."""

    def commands(self):
        return Commands([Channel(f"push_{a}_nm", 0.5) for a in "xyz"], "push", "custom_actuator.push", "N·m")

    def dynamics(self, scenario, motion):
        inertia, rate = ca.DM(scenario.spacecraft.inertia), motion.rate_rad_s
        return ca.inv(inertia) @ (motion.commands - ca.cross(rate, inertia @ rate)), ca.SX(0, 1)

    def reach(self, direction):
        return Reach(0.5)


def planned(actuator, **tables):
    return aps.plan(aps.Scenario.from_dict(TABLES | tables | {"custom_actuator": actuator}), baselines=False)


@pytest.mark.parametrize("kind", [EndsAtRest, SaysSoItself])
def test_named_end_states_are_planned_for_and_checked(kind):
    plan = pickle.loads(pickle.dumps(planned(kind())))
    assert plan.trajectory.filter(like="torque_").iloc[-1].abs().max() < 1e-5
    left_on = aps.check(plan.scenario, planned(Lagging()).commands)
    assert left_on.miss_arcsec < 1 and any("torque" in failure for failure in left_on.failures)


def test_it_flies_in_the_loop_as_the_built_in_torquers_do():
    spread = PERFECT | {"dispersions": PERFECT["dispersions"] | {"inertia_percent": 3, "friction_percent": 2}}
    own = planned(OwnEquation(), margin_percent={"all": 20}, **spread)
    built_in = aps.Scenario.from_dict(TABLES | spread | {"torquers": {"max_torque_nm": 0.5}})
    same = aps.check(built_in, own.commands.set_axis(["time_s", *(f"torque_{k}_nm" for k in "123")], axis=1))
    errors = [aps.fly_closed_loop(each, run=1).error_arcsec for each in (own, same)]
    assert errors[0].max() > 100 and errors[0] == pytest.approx(errors[1], abs=1e-3 * errors[0].max())


def test_a_lagging_one_settles_in_a_monte_carlo():
    summary = aps.monte_carlo(planned(EndsAtRest(), margin_percent={"all": 20}), 10, workers=1).summary
    assert summary["unsettled_runs"] == 0 and summary["phase_margin_deg"] > 40
    assert summary["arrival_error_arcsec"]["nominal"] < 30 < summary["arrival_error_arcsec"]["worst"]


def test_one_that_integrates_its_commands_is_planned_but_no_loop_can_hold_it(tmp_path):
    plan = planned(EndsAtRest(leak=0.0))
    jerk_rad_s3 = 0.5 / 0.4 / 6
    assert 0.9 < plan.duration_s / (32 * np.pi / 2 / jerk_rad_s3) ** (1 / 3) < 1.0001  # the best turn about one axis
    aps.write_plan(plan, tmp_path / "plan")
    for flown in (aps.fly_closed_loop, lambda plan: aps.monte_carlo(plan, 2, workers=1)):
        with pytest.raises(aps.InputError, match="no steady torque"):
            flown(plan)


@pytest.mark.parametrize("lag_s", [0.0, 0.4])
def test_a_simpler_likeness_for_the_search_leads_to_the_same_plan(lag_s):
    class Direct(Lagging):
        def states(self):
            return []

        def dynamics(self, scenario, motion):
            return free_body_acceleration(scenario, motion, 0, motion.commands), ca.SX(0, 1)

    class Simplifying(EndsAtRest):
        def simplified(self):
            return Direct()

        def settled_lags(self, commands):
            asked.append(commands)
            return commands

        def reach(self, direction):
            return Reach(0.5, lag_s=lag_s)

    asked = []
    assert planned(Simplifying()).duration_s == pytest.approx(planned(EndsAtRest()).duration_s, rel=1e-3)
    assert np.abs(asked[0]).max() == pytest.approx(0.5, rel=1e-2)


def test_it_can_stand_beside_a_built_in_one():
    wheels = {"wheels": WHEELS | {"max_torque_nm": 0.2}}
    both = planned(OwnEquation(), **wheels)
    assert list(both.commands)[4:6] == ["torque_4_nm", "push_x_nm"]
    alone = planned(OwnEquation()), aps.plan(aps.Scenario.from_dict(TABLES | wheels), baselines=False)
    assert both.duration_s < 0.9 * min(plan.duration_s for plan in alone)
    assert aps.fly_closed_loop(both).arrival_error_arcsec < 30
