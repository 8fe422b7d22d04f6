"""The guess for an actuator with a lag, against SciPy's simulation of the filter and a flight of its commands."""

import numpy as np
import pytest
from scipy import signal

from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.flight import Integrator
from attitude_ps.maneuvers.budget import Budget
from attitude_ps.maneuvers.exploration import Exploration
from attitude_ps.maneuvers.lagged_guess import lagged_guess
from attitude_ps.maneuvers.posing import Slew, Variant
from attitude_ps.scenario.model import Model
from tests.support import example

FILTERS = [
    {"natural_frequency_rad_s": 1.0, "damping": 0.9},
    {"natural_frequency_rad_s": 2.5, "damping": 0.6},
    {"a": [[-1.5]], "b": [1.5], "c": [0.7], "d": [[0.3]]},
]


@pytest.mark.parametrize("shaping", FILTERS)
def test_a_filters_states_and_torque_follow_from_its_past_commands(shaping):
    wheels = example("trace_100", {"wheels.filter": shaping}).vehicle.lead
    bank, step_s, held = wheels.response(), 0.3, np.random.default_rng(1).normal(size=(12, 4))
    settled = np.linalg.solve(bank.a, -bank.b @ held[0])
    system = bank.a, bank.b, bank.c, bank.d
    _, torques, states = signal.lsim(system, np.r_[held, held[-1:]], np.arange(13) * step_s, settled, interp=False)
    assert wheels.lags_after(held[None, ::-1], step_s)[0] == pytest.approx(states[-1], abs=1e-12)
    assert bank.shares(step_s, 12) @ held[::-1] == pytest.approx(torques[-1], abs=1e-12)


@pytest.mark.parametrize("shaping", FILTERS)
def test_the_guess_is_nearly_what_its_commands_fly(shaping):
    scenario = example("trace_100", {"wheels.filter": shaping, "end.axis": [1, 2, -1], "end.angle_deg": 20})
    whole = Slew(scenario, Variant())
    found = Exploration(whole, Budget(scenario.solver, None))
    found.from_routes(1, "searching")
    (simple,) = found.finalists
    knots_s = np.linspace(0, simple.duration_s + 6 * whole.pace.lag_s, 400)
    guessed = lagged_guess(simple, whole, knots_s).sample(np.linspace(0, 1, 2001))
    times_s, commands = np.linspace(0, knots_s[-1], 2001), np.array([guessed[n] for n in scenario.vehicle.columns]).T
    flown = Integrator(Model(scenario)).fly(CommandTable.of(scenario, times_s, commands)).at(times_s)[0]
    errors = np.abs(np.array([guessed[name] for name in whole.names]).T - flown)
    assert errors[:, :4].max() < 0.02 * np.radians(20)
    assert errors[:, 4:7].max() < 0.03 * np.abs(flown[:, 4:7]).max()
    assert errors[:, 11:].mean() < 0.02 * np.abs(flown[:, 11:]).max()
