"""The vehicle's model, solved for the commands that give the body an acceleration."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np
import scipy  # its integrate is slow to load, and loads on first use
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from attitude_ps.arrays import Array, Expression
from attitude_ps.ps.native.kernel import Kernel
from attitude_ps.rotations import RPM
from attitude_ps.scenario.model import Model
from attitude_ps.spacecraft.actuators.torquers import Torquers
from attitude_ps.spacecraft.actuators.wheels import Wheels


class Needs:
    """For an actuator without states. Null torques, unfelt by the body, are in shares of its strongest unit."""

    def __init__(self, model: Model) -> None:
        self.model, working = model, model.vehicle.lead.working
        (time, state, given), count = model.inputs, len(working)
        self.idle = model.rates(time, state, ca.vertcat(ca.SX(count, 1), given[count:, 0]))
        slopes = ca.jacobian(model.equations.rates[4:7], given[:count])
        gain = model.evaluate(slopes, np.zeros(1), model.start[None], np.zeros((1, count))).reshape(count, 3).T
        self.sharing = np.linalg.pinv(gain * working) * working[:, None]
        self.null = np.eye(count)[:, working] @ null_space(gain[:, working])
        self.null_nm = self.null * model.vehicle.command_sizes.max()
        acceleration, shares = ca.SX.sym("acceleration", 3), ca.SX.sym("null", self.null.shape[1])
        commands = ca.DM(self.sharing) @ (acceleration - self.idle[4:7]) + self._unfelt_nm(shares)
        self.function = ca.Function("needs", [time, state, given, acceleration, shares], [ca.densify(commands)])
        self._kernel = Kernel(ca.Function("needs", [ca.vertcat(time, state, given, acceleration, shares)], [commands]))

    def _unfelt_nm(self, shares: Expression) -> Expression:
        return ca.SX(len(self.null), 1)

    def commands(self, times_s: Array, states: Array, accelerations: Array, shares: Array) -> Array:
        given = self.model.with_signals(times_s, np.zeros((len(times_s), len(self.null))))
        return self._kernel(np.c_[times_s, states, given, accelerations, shares])

    def states(self, times_s: Array, body: Array) -> Array:
        """Whole states along a path of quaternions and rates, with no null torque."""
        return body

    @property
    def per_null_impulse(self) -> Array:
        """The change of the state for a second of each null torque, in rows."""
        return np.zeros((0, 7))


class _OfWheels(Needs):
    """Null torques are net of friction, so that with none the wheels keep the null momentum that they start with."""

    @property
    def _wheels(self) -> Wheels:
        assert isinstance(self.model.vehicle.lead, Wheels)
        return self.model.vehicle.lead

    def _unfelt_nm(self, shares: Expression) -> Expression:
        if not self.null.size:
            return super()._unfelt_nm(shares)
        wheels = self._wheels
        drag = ca.DM(wheels.spin_inertia_kg_m2) * (self.idle[7:] * RPM + ca.DM(wheels.matrix.T) @ self.idle[4:7])
        return ca.DM(self.null_nm) @ shares - ca.DM(self.null @ self.null.T) @ drag

    def states(self, times_s: Array, body: Array) -> Array:
        """From the total momentum, which only the outside torques change."""
        model, wheels, attitudes = self.model, self._wheels, Rotation.from_quat(body[:, :4])
        start, inertia = model.start, model.vehicle.hub.inertia
        states = np.c_[body, np.tile(start[7:], (len(body), 1))]
        outside = sum((part.torque_nm(view) for part, view in model.equations.views[1:]), ca.SX(3, 1))
        torques = attitudes.apply(model.evaluate(outside, times_s, states, np.zeros((len(body), wheels.count))))
        stored = model.stored_nms(start[4:7], start[7:])[0]
        total = attitudes[0].apply(inertia @ start[4:7] + stored) + scipy.integrate.cumulative_trapezoid(
            torques, times_s, axis=0, initial=0
        )
        taken = attitudes.apply(total, inverse=True) - body[:, 4:7] @ inertia - stored
        spun = taken @ np.linalg.pinv(wheels.matrix * wheels.working).T / wheels.spin_inertia_kg_m2
        states[:, 7:] += (spun - (body[:, 4:7] - start[4:7]) @ wheels.matrix) / RPM
        return states

    @property
    def per_null_impulse(self) -> Array:
        return np.c_[np.zeros((self.null.shape[1], 7)), self.null_nm.T / self._wheels.spin_inertia_kg_m2 / RPM]


BY_KIND: dict[type, Callable[[Model], Needs]] = {Torquers: Needs, Wheels: _OfWheels}


def needs_of(model: Model) -> Needs:
    return BY_KIND[type(model.vehicle.lead)](model)
