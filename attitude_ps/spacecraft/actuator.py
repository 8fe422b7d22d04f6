"""What an actuator adds to a part: commands, and answers to what the planner and the loop ask of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import ClassVar

import casadi as ca
import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps.arrays import Array, Expression
from attitude_ps.schema import ScenarioError
from attitude_ps.spacecraft.envelopes import Envelope
from attitude_ps.spacecraft.part import Channel, Commands, Motion, Part, Reach
from attitude_ps.spacecraft.shaping import Bank


@dataclass(frozen=True)
class Sketch:
    """A path for the body that ignores the limits."""

    times_s: Array
    attitudes: Rotation
    rates_rad_s: Array
    inertia_kg_m2: Array
    signals: Mapping[str, Array] = field(default_factory=dict)  # in body axes

    @property
    def torques_nm(self) -> Array:
        momentum = self.rates_rad_s @ self.inertia_kg_m2
        return np.gradient(momentum, self.times_s, axis=0) + np.cross(self.rates_rad_s, momentum)

    def stored_nms(self, at_start_nms: Array) -> Array:
        """What the actuators must hold, in body axes, for the total to stay constant."""
        total = self.attitudes[0].apply(self.inertia_kg_m2 @ self.rates_rad_s[0] + at_start_nms)
        return self.attitudes.apply(total, inverse=True) - self.rates_rad_s @ self.inertia_kg_m2


class Commanded:
    """What the built-in actuators and a user's have in common."""

    end_keys: ClassVar[tuple[str, ...]] = ()  # the keys of [start] and [end] that describe it
    commands_attitude: ClassVar[bool] = False  # the commands are a quaternion for an attitude controller
    peak_key: ClassVar[str | None] = None  # the limit that objective "peak_momentum" works on
    arrival_arcsec: ClassVar[float] = 1.0
    end_rate_percent: ClassVar[float] = 1e-3
    starts: ClassVar[int] = 8  # how many guesses it usually takes to find the best optimum
    segments: ClassVar[int] = 10  # and how coarse a mesh still tells the optima apart

    def commands(self) -> Commands:
        raise NotImplementedError

    def reach(self, direction: Array) -> Reach:
        """For a unit of its signal, if it pushes on one."""
        raise NotImplementedError

    def states(self) -> list[Channel]:
        return []

    def settled_start(self, states: Array) -> dict[str, object]:
        return {}

    def command_outputs(self, integrals: Array) -> dict[str, Array]:
        """More columns for the trajectory, from the time integrals of the commands."""
        return {}

    def power_w(self, motion: Motion) -> Expression:
        """Terms whose magnitudes add up to the electrical power, or None where that is not modelled."""
        return None

    def settled_lags(self, commands: Array) -> Array:
        """The states that `simplified` leaves out, once they have settled under each row of commands."""
        return np.zeros((len(commands), 0))


class ActuatorPart(Commanded, Part):
    """`title`, `commands`, `torque_nm` and `reach` are required; the rest have defaults."""

    laws: ClassVar[tuple[str, ...]] = ("quaternion",)  # of the closed loop, the default first
    stores: ClassVar[bool] = False  # it only trades momentum with the body
    tracks: ClassVar[bool] = (
        False  # its torque is a fixed linear map of its commands, so it takes waypoints and profiles
    )
    swivels: ClassVar[bool] = False  # the directions of its torque move with its states

    @property
    def title(self) -> str:
        raise NotImplementedError

    @property
    def working(self) -> Array:
        return self.commands().sizes > 0

    @property
    def stride(self) -> float:
        """If it swivels, the share of the usual travel in a segment at which no state can step over a limit."""
        return 1.0

    def simplified(self) -> ActuatorPart:
        """A cheaper likeness for the first search, without the last of the states, which merely lag the commands."""
        return self

    def smoothed(self) -> ActuatorPart:
        """A likeness whose equations a solver can follow. The planner aims off by the difference."""
        return self

    @property
    def torque_axes(self) -> Array:
        """Unit columns along which it can give torque, at one time or another."""
        return np.eye(3)

    @property
    def min_pulses_s(self) -> Array:
        """For each command. Where it is above zero, the command is 0 or 1."""
        return np.zeros(len(self.working))

    def propellant_kg_s(self, motion: Motion) -> Expression:
        return 0.0

    def follow(self, sketch: Sketch, first: Array, last: Array, rng: np.random.Generator | None) -> tuple[Array, Array]:
        """States and commands that roughly fly a sketch. With `rng`, vary whatever the sketch leaves open."""
        first, rows = np.nan_to_num(first), len(sketch.times_s)
        return np.linspace(first, np.where(np.isnan(last), first, last), rows), np.zeros((rows, len(self.working)))

    def shifting_s(self, first: Array, last: Array) -> float:
        """About how long its states take to get from these values to those, whatever the body does."""
        return 0.0

    def null_motion(self, motion: Motion, first: Array) -> Expression:
        """Momentum that it has taken up since the start and that does nothing for the body, in N·m·s."""
        return ca.SX(0, 1)

    def fixes_momentum(self, first: Array, last: Array) -> bool:
        """Whether these end states say how its momentum changes."""
        return self.stores and not np.isnan(np.r_[first, last]).any()

    def end_room(self, first: Array, last: Array, slowing_rad_s: Array) -> tuple[Array, Array]:
        """The nearest end states that it can be driven to, and how far each may be moved from there."""
        return last, np.zeros(len(last))

    def at_rest(self, states: Array, rate_rad_s: Array) -> Array:
        """The values for its end key that store the same momentum once the body has stopped."""
        return states

    def holding(self, needed_nms: Array, near: Array, shares: Mapping[str, float]) -> Array | None:
        """Values for its end key, near these, that store a momentum within these shares of its limits, if any do."""
        return near

    def envelopes(self, states: Array) -> tuple[Envelope | None, Envelope | None]:
        """Of the momentum that it can store, and of the torque that it can give at these states."""
        return None, None

    def failing(self, numbers: tuple[int, ...]) -> ActuatorPart:
        raise ScenarioError("this vehicle's actuator has no separate units to fail. Give [wheels] or [cmgs].", "failed")

    def bounds(self, weights: Array) -> tuple[float, float]:
        """No less than the longest that its torque can be after this matrix, and than the momentum that it can hold."""
        return math.inf, math.inf

    def allocate(self, motion: Motion, torque_nm: Expression) -> Expression:
        """The commands with which it answers an attitude controller."""
        raise NotImplementedError

    def gain(self, motion: Motion) -> Expression:
        """The torque on the hub for a unit of each command, once any lag has settled."""
        return ca.jacobian(self.torque_nm(motion), motion.commands)

    def response(self) -> Bank:
        """How its torque lags behind what is asked of it."""
        return Bank.straight_through(self.working)

    def lags_after(self, commands: Array, step_s: float) -> Array:
        """The states that `simplified` leaves out, after each row of commands that run back in time by these steps."""
        return self.settled_lags(self.response().shares(step_s, commands.shape[1]) @ commands)


def working_units(count: int, failed: tuple[int, ...]) -> Array:
    """A mask of the units that work, from the numbers of those that do not."""
    if any(not 1 <= number <= count for number in failed):
        raise ScenarioError(f"the units are numbered from 1 to {count}. Use those numbers.", "failed")
    return np.array([number not in failed for number in range(1, count + 1)])


def counted(units: str, working: Array) -> str:
    failed = ", ".join(f"number {k + 1}" for k in np.flatnonzero(~working))
    return f"{len(working)} {units}" + f" (failed: {failed})" * bool(failed)


@lru_cache(maxsize=16)
def _sharing(axes: bytes) -> Array:
    return np.linalg.pinv(np.frombuffer(axes).reshape(3, -1), 1e-3)


def reach_of(axes: Array, direction: Array, *capacities: Array) -> tuple[list[float], float]:
    """For units along these columns that share by the pseudoinverse: what each set of capacities comes to along a
    direction, and how far the body must swing. A turn about an axis that has been lost is made by way of the others."""
    sharing = _sharing(axes.tobytes())
    lost = float(np.linalg.norm(direction - axes @ sharing @ direction))
    shares = np.abs(sharing @ direction) + lost * np.linalg.norm(sharing, axis=1)
    return [float(1 / np.max(shares / most)) for most in capacities], 2.0 * lost * (lost > 1e-6)
