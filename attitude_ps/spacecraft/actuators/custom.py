"""An actuator that a user writes. Its methods take the whole scenario, so an adapter makes a part of it."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array, Expression
from attitude_ps.errors import InputError
from attitude_ps.schema import Table
from attitude_ps.spacecraft.actuator import ActuatorPart, Commanded, Sketch
from attitude_ps.spacecraft.limits import EndCondition, Limit
from attitude_ps.spacecraft.part import Commands, Keys, Motion, Reach
from attitude_ps.spacecraft.shaping import Bank


class Actuator(Commanded, Table):
    """Subclass this for a new kind. `commands`, `dynamics` and `reach` are required; the rest have defaults."""

    @abstractmethod
    def commands(self) -> Commands: ...

    @abstractmethod
    def dynamics(self, scenario: Any, motion: Motion) -> tuple[Expression, Expression]:
        """The time derivatives of the body rate and of the actuator's states."""

    @abstractmethod
    def reach(self, direction: Array) -> Reach: ...

    def start_states(self, scenario: Any) -> Array:
        return np.zeros(len(self.states()))

    def end_states(self, scenario: Any) -> Array:
        """What each state must end at, and NaN for those that are free."""
        return np.full(len(self.states()), np.nan)

    def limits(self, scenario: Any, motion: Motion) -> list[Limit]:
        return []

    def end_conditions(self, scenario: Any, motion: Motion) -> list[EndCondition]:
        return []

    def fixes_end_rate(self, scenario: Any) -> bool:
        """Whether its end states settle the end rate through conservation of momentum."""
        return False

    def outputs(self, scenario: Any, motion: Motion) -> dict[str, Expression]:
        return {}

    def null_motion(self, scenario: Any, motion: Motion) -> Expression:
        return ca.SX(0, 1)

    def simplified(self) -> Actuator:
        return self

    def follow(self, scenario: Any, sketch: Sketch, rng: np.random.Generator | None) -> tuple[Array, Array]:
        rows = len(sketch.times_s)
        states = np.tile(np.nan_to_num(self.start_states(scenario)), (rows, 1))
        return states, np.zeros((rows, len(self.commands().channels)))

    def check(self, scenario: Any) -> None:
        """Raise `InputError` if the rest of the scenario does not suit this actuator."""


def free_body_acceleration(scenario: Any, motion: Motion, stored_nms: Expression, torque_nm: Expression) -> Expression:
    """Euler's equation for a body that carries stored momentum."""
    if motion.acceleration_rad_s2 is not None:  # the adapter asks again, with what all of the parts bring about
        return motion.acceleration_rad_s2
    inertia, rate = scenario.spacecraft.inertia, motion.rate_rad_s
    return ca.DM(np.linalg.inv(inertia)) @ (torque_nm - ca.cross(rate, ca.DM(inertia) @ rate + stored_nms))


class Adapter(ActuatorPart):
    def __init__(self, actuator: Actuator, scenario: Any) -> None:
        self.actuator, self.scenario = actuator, scenario
        vars(self).update({name: getattr(actuator, name) for name in vars(Commanded) if not name.startswith("_")})

    @property
    def title(self) -> str:
        return f"the user's own actuator, {type(self.actuator).__name__}"

    def _mounted(self, motion: Motion, acceleration: Expression) -> tuple[Expression, Motion]:
        """Its units are unknown, so it is misaligned as a whole, and feels the motion in its own axes."""
        turn = motion.flaws.turns[0] if motion.flaws else ca.DM.eye(3)
        felt = None if acceleration is None else turn.T @ acceleration
        rate = turn.T @ motion.rate_rad_s
        return turn, replace(motion, rate_rad_s=rate, commands=motion.delivered, acceleration_rad_s2=felt)

    def torque_nm(self, motion: Motion) -> Expression:
        """That which gives the scenario's rigid body the acceleration that the user states."""
        (turn, own), inertia = self._mounted(motion, None), ca.DM(self.scenario.spacecraft.inertia)
        acceleration = self.actuator.dynamics(self.scenario, own)[0]
        return turn @ (inertia @ acceleration + ca.cross(own.rate_rad_s, inertia @ own.rate_rad_s))

    def rates(self, motion: Motion) -> Expression:
        return self.actuator.dynamics(self.scenario, self._mounted(motion, motion.acceleration_rad_s2)[1])[1]

    def limits(self, motion: Motion) -> list[Limit]:
        return self.actuator.limits(self.scenario, motion)

    def outputs(self, motion: Motion) -> dict[str, Expression]:
        return self.actuator.outputs(self.scenario, motion)

    def states_at_start(self, start: Keys) -> Array:
        return np.asarray(self.actuator.start_states(self.scenario), float)

    def states_at_end(self, end: Keys) -> Array:
        return np.asarray(self.actuator.end_states(self.scenario), float)

    def end_conditions(self, motion: Motion, wanted: Array, aimed: Array) -> list[EndCondition]:
        """Its own, and one for each named end state on which those are silent."""
        own = self.actuator.end_conditions(self.scenario, motion)
        judged = ca.vertcat(ca.SX(0), *(condition.error for condition in own))
        spoken = [ca.depends_on(judged, state) for state in motion.states.elements()]
        return own + super().end_conditions(motion, np.where(spoken, np.nan, wanted), aimed)

    def fixes_momentum(self, first: Array, last: Array) -> bool:
        return self.actuator.fixes_end_rate(self.scenario)

    def null_motion(self, motion: Motion, first: Array) -> Expression:
        return self.actuator.null_motion(self.scenario, motion)

    def simplified(self) -> Adapter:
        return Adapter(self.actuator.simplified(), self.scenario)

    def follow(self, sketch: Sketch, first: Array, last: Array, rng: np.random.Generator | None) -> tuple[Array, Array]:
        return self.actuator.follow(self.scenario, sketch, rng)

    @cached_property
    def _lag(self) -> Bank | None:
        """From its commands to its torque, linearised at rest. None if the commands give the torque at once."""
        first, command = np.nan_to_num(self.states_at_start({})), ca.SX.sym("u", len(self.working))
        states = ca.SX.sym("x", len(first))
        motion = Motion(0.0, ca.SX(self.scenario.start.attitude().as_quat()), ca.SX.zeros(3), states, command)
        slopes = [ca.jacobian(y, x) for y in (self.rates(motion), self.torque_nm(motion)) for x in (states, command)]
        a, b, c, d = (part.full() for part in ca.Function("slopes", [states, command], slopes)(first, 0.0))
        felt = np.abs(c).sum(axis=0) @ np.linalg.matrix_power(np.eye(len(a)) + (a != 0), len(a)) > 0
        if np.linalg.matrix_rank(d) >= np.linalg.matrix_rank(np.c_[d, c]):
            return None
        return Bank(a[felt][:, felt], b[felt], c[:, felt], d)

    def gain(self, motion: Motion) -> Expression:
        if self._lag and not self._lag.stable:
            raise InputError(
                f"No loop can be closed round {self.title}: a steady command gives it no steady torque. Use `check` "
                "to fly it open loop."
            )
        return ca.SX(self._lag.steady_gain) if self._lag else super().gain(motion)

    def response(self) -> Bank:
        if (lag := self._lag) is None or not lag.stable:  # one that never settles has no lag to wait out
            return super().response()
        asking = np.linalg.pinv(lag.steady_gain)
        return Bank(lag.a, lag.b @ asking, lag.c, lag.d @ asking)
