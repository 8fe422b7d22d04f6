"""A scenario's equations and limits as functions of numbers: what the checker and the loop evaluate."""

from __future__ import annotations

from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array, Expression
from attitude_ps.ps.native.kernel import Kernel, call
from attitude_ps.ps.statement.variables import as_symbolic
from attitude_ps.scenario.cones import Cone
from attitude_ps.scenario.description import Description
from attitude_ps.sky.view import Sky
from attitude_ps.spacecraft.limits import Limit
from attitude_ps.spacecraft.part import Motion
from attitude_ps.spacecraft.vehicle import Equations, Vehicle

BODY_COLUMNS = ["q_x", "q_y", "q_z", "q_w", "rate_x_deg_s", "rate_y_deg_s", "rate_z_deg_s"]


def symbols(vehicle: Vehicle) -> tuple[list[Expression], Motion]:
    """The time, the state and the input, and the motion that they make.

    The state is the quaternion, the rate in rad/s, then the parts'. The input is the command, then each signal.
    """
    state, count = ca.SX.sym("x", 7 + len(vehicle.channels)), len(vehicle.columns)
    time, given = ca.SX.sym("t"), ca.SX.sym("u", count + 3 * len(vehicle.signals))
    signals = {name: given[count + 3 * k : count + 3 * k + 3] for k, name in enumerate(vehicle.signals)}
    return [time, state, given], Motion(time, state[:4], state[4:7], state[7:, 0], given[:count], signals=signals)


class _Physics:
    """What follows from the vehicle's figures alone. Equal vehicles share it, and so its machine code."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.inputs, motion = symbols(vehicle)
        self.equations = Equations(vehicle, motion)
        self.rates = ca.Function("rates", self.inputs, [ca.densify(self.equations.rates)], {"cse": True})
        self.limits = [*self.equations.command_limits(), *self.equations.limits()]
        self.probes: WeakKeyDictionary[Limit, Kernel] = WeakKeyDictionary()


_physics = lru_cache(maxsize=16)(_Physics)


@lru_cache(maxsize=256)
def _cone_limit(physics: _Physics, kind: str, number: int, cone: Cone, sky: Sky) -> Limit:
    return cone.limit(kind, number, physics.equations.motion, sky)


class Model:
    """The scenario's own vehicle, unless another is given."""

    def __init__(self, scenario: Description, vehicle: Vehicle | None = None) -> None:
        self.scenario, self.vehicle = scenario, vehicle or scenario.vehicle
        self._physics = physics = _physics(self.vehicle)
        self.inputs, self.equations, self.rates = physics.inputs, physics.equations, physics.rates
        self.motion, sky = physics.equations.motion, scenario.sky
        cones = [_cone_limit(physics, *each, sky if each[2].body else Sky()) for each in scenario.cones]
        self.limits = [*physics.limits, *cones]
        self.jerk_limits = self.vehicle.hub.limits_on("jerk", ca.SX.zeros(3))  # their names and figures alone

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.scenario, self.vehicle)

    @property
    def start(self) -> Array:
        start = self.scenario.start
        own = [part.states_at_start(vars(start)) for part in self.vehicle.parts]
        return np.concatenate([start.attitude().as_quat(), start.rate_rad_s, *own])

    @property
    def columns(self) -> list[str]:
        """Of the state, in a trajectory."""
        return [*BODY_COLUMNS, *(channel.name for channel in self.vehicle.channels)]

    def padded(self, states: Array) -> Array:
        """Rows of the first states, with zeros for the rest."""
        return np.pad(states, ((0, 0), (0, self.inputs[1].numel() - states.shape[1])))

    def with_signals(self, times_s: Array, commands: Array) -> Array:
        """The input at each time: the command, and the surroundings from the true ephemeris."""
        names, sky = self.vehicle.signals, self.vehicle.sky
        return np.c_[commands, sky.at(names, times_s)] if names and sky else commands

    def function(self, expression: Expression, merge: bool = True) -> ca.Function:
        """An expression in `motion` as a function of time, state and input."""
        return ca.Function("model", self.inputs, [ca.densify(as_symbolic(expression))], {"cse": merge})

    def evaluate(self, expression: Expression, times_s: Array, states: Array, commands: Array) -> Array:
        """An expression in `motion` at many instants, with one row for each."""
        function = self.function(expression, merge=(count := len(times_s)) > 1)
        mapped = function if count == 1 else function.map(count)
        return call(mapped, times_s, states, self.with_signals(times_s, commands)).reshape(count, -1)

    def shares(self, limit: Limit, times_s: Array, states: Array, commands: Array) -> Array:
        """The share of a limit that is in use at each instant."""
        values = self.probe(limit)(times_s, states, self.with_signals(times_s, commands))
        return limit.share(np.asfortranarray(values))  # by columns, because NumPy is slow to reduce short rows

    def probe(self, limit: Limit) -> Kernel:
        if limit not in self._physics.probes:
            self._physics.probes[limit] = Kernel(self.function(limit.values))
        return self._physics.probes[limit]

    def stored_nms(self, rate_rad_s: Array, states: Array) -> tuple[Array, Array]:
        """What the parts hold at one instant, and its derivative by their states."""
        stored, state = self.equations.stored_nms, np.r_[0.0, 0.0, 0.0, 1.0, rate_rad_s, states]
        both = ca.horzcat(stored, ca.jacobian(stored, self.inputs[1])[:, 7:])
        found = call(ca.Function("stored", [self.inputs[1]], [ca.densify(both)]), state).reshape(-1, 3)
        return found[0], found[1:].T
