"""The vehicle's model, solved for the commands that give the body an acceleration."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np
import scipy  # its integrate is slow to load, and loads on first use
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from attitude_ps.arrays import Array, Expression
from attitude_ps.checkout.profiles import flexing
from attitude_ps.ps.native.kernel import Kernel
from attitude_ps.rotations import RPM
from attitude_ps.scenario.model import Model
from attitude_ps.spacecraft.actuators.torquers import Torquers
from attitude_ps.spacecraft.actuators.wheels import Wheels


class Needs:
    """For an actuator without states. Null torques, unfelt by the body, are in shares of its strongest unit.

    Any other actuator is left idle.
    """

    def __init__(self, model: Model) -> None:
        (time, state, given), count, own = model.inputs, len(model.vehicle.columns), model.vehicle.lead.working
        self.model, self.working = model, (working := np.pad(own, (0, count - len(own))))
        self.idle = model.rates(time, state, ca.vertcat(ca.SX(count, 1), given[count:, 0]))
        slopes = ca.jacobian(model.equations.rates[4:7], given[:count])
        gain = model.evaluate(slopes, np.zeros(1), model.start[None], np.zeros((1, count))).reshape(count, 3).T
        self.gain = gain * working
        self.sharing = np.linalg.pinv(self.gain) * working[:, None]
        self.null = np.eye(count)[:, working] @ null_space(gain[:, working])
        self.null_nm = self.null * model.vehicle.command_sizes[working].max()
        acceleration, shares = ca.SX.sym("acceleration", 3), ca.SX.sym("null", self.null.shape[1])
        commands = ca.DM(self.sharing) @ (acceleration - self.idle[4:7]) + self._unfelt_nm(shares)
        self.function = ca.Function("needs", [time, state, given, acceleration, shares], [ca.densify(commands)])
        inputs = ca.vertcat(time, state, given, acceleration, shares)
        self._kernel = Kernel(ca.Function("needs", [inputs], [ca.densify(commands)]))

    def _unfelt_nm(self, shares: Expression) -> Expression:
        return ca.SX(len(self.null), 1)

    def commands(self, times_s: Array, states: Array, accelerations: Array, shares: Array) -> Array:
        given = self.model.with_signals(times_s, np.zeros((len(times_s), len(self.null))))
        return self._kernel(np.c_[times_s, states, given, accelerations, shares])

    def states(self, times_s: Array, body: Array, accelerations: Array) -> Array:
        """Whole states along a path of quaternions and rates, with no null torque."""
        start, vehicle = self.model.start, self.model.vehicle
        states = np.c_[body, np.tile(start[7:], (len(body), 1))]
        # Samples tell the first rate only roughly, so the modes start from the scenario's.
        hub = np.r_[0.0, times_s], np.r_[start[None, 4:7], body[:, 4:7]], np.r_[accelerations[:1], accelerations]
        for mode, span in vehicle.modes:
            states[:, 7:][:, span] = flexing.driven(mode, vehicle.hub.inertia, *hub)[1:]
        return states

    @property
    def per_null_impulse(self) -> Array:
        """The change of the state for a second of each null torque, in rows."""
        return np.zeros((self.null.shape[1], len(self.model.start)))


class _OfWheels(Needs):
    """Null torques are net of friction, so that with none the wheels keep the null momentum that they start with."""

    @property
    def _wheels(self) -> Wheels:
        assert isinstance(self.model.vehicle.lead, Wheels)
        return self.model.vehicle.lead

    @property
    def _speeds(self) -> slice:
        return slice(7, 7 + self._wheels.count)

    def _unfelt_nm(self, shares: Expression) -> Expression:
        if not self.null.size:
            return super()._unfelt_nm(shares)
        wheels = self._wheels
        spin_up = self.idle[self._speeds] * RPM + ca.DM(wheels.matrix.T) @ self.idle[4:7]
        drag = ca.DM(wheels.spin_inertia_kg_m2) * spin_up
        return ca.DM(self.null_nm) @ shares - ca.DM(self.null @ self.null[: wheels.count].T) @ drag

    def states(self, times_s: Array, body: Array, accelerations: Array) -> Array:
        """From the total momentum, which only the outside torques change."""
        model, wheels, attitudes = self.model, self._wheels, Rotation.from_quat(body[:, :4])
        start, states = model.start, super().states(times_s, body, accelerations)
        states[:, self._speeds] -= (body[:, 4:7] - start[4:7]) @ wheels.matrix / RPM  # as if they coasted
        outside = (part.torque_nm(view) for part, view in model.equations.views if not part.states())
        both = ca.vertcat(sum(outside, ca.SX(3, 1)), model.equations.momentum_nms)
        torques, held = np.hsplit(model.evaluate(both, times_s, states, np.zeros((len(body), len(self.null)))), 2)
        first = model.vehicle.hub.inertia @ start[4:7] + model.stored_nms(start[4:7], start[7:])[0]
        total = attitudes[0].apply(first) + scipy.integrate.cumulative_trapezoid(
            attitudes.apply(torques), times_s, axis=0, initial=0
        )
        taken = (attitudes.apply(total, inverse=True) - held) @ np.linalg.pinv(wheels.matrix * wheels.working).T
        states[:, self._speeds] += taken / wheels.spin_inertia_kg_m2 / RPM
        return states

    @property
    def per_null_impulse(self) -> Array:
        change, wheels = super().per_null_impulse, self._wheels
        change[:, self._speeds] = self.null_nm[: wheels.count].T / wheels.spin_inertia_kg_m2 / RPM
        return change


BY_KIND: dict[type, Callable[[Model], Needs]] = {Torquers: Needs, Wheels: _OfWheels}


def needs_of(model: Model) -> Needs:
    return BY_KIND[type(model.vehicle.lead)](model)
