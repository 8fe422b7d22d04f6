"""Reaction wheels behind their command-shaping filters: the paper's STM model."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar

import casadi as ca
import numpy as np
from pydantic import PrivateAttr, StrictInt, model_validator
from scipy.linalg import null_space

from attitude_ps.arrays import Array, Expression
from attitude_ps.rotations import RPM, unit
from attitude_ps.schema import Directions, NotNegativeEach, Positive, PositiveEach, ScenarioError, Table, each, revised
from attitude_ps.spacecraft.actuator import ActuatorPart, Sketch, counted, reach_of, working_units
from attitude_ps.spacecraft.envelopes import Envelope, Zonotope, longest_sum
from attitude_ps.spacecraft.limits import EndCondition, Forecast, Limit, each_within, largest, sum_within
from attitude_ps.spacecraft.part import END_SHARE, Channel, Commands, Keys, Motion, Reach, numbered
from attitude_ps.spacecraft.shaping import Bank, Filter

MAX_WHEELS = 24
PER_WHEEL = (
    "inertia_kg_m2",
    "max_speed_rpm",
    "max_torque_nm",
    "max_power_each_w",
    "min_speed_rpm",
    "dry_friction_nm",
    "friction_nm_per_rpm",
)
SMOOTH_SHARE = 0.01  # of the top speed, over which the solver lets dry friction turn round
ROOMY = 0.9  # of the top speed; at rest, a wheel beyond it is relieved by the others


def _times(matrix: Array, vector: Expression) -> Expression:
    return ca.sparsify(ca.DM(matrix)) @ vector if matrix.size else ca.SX(len(matrix), 1)


@lru_cache(maxsize=64)
def _bank(shaping: Filter | None, count: int, failed: tuple[int, ...]) -> Bank:
    working = working_units(count, failed)
    return shaping.bank(working) if shaping else Bank.straight_through(working)


class Wheels(ActuatorPart, Table):
    """States: each wheel's speed relative to the body, then the filters'. A failed wheel coasts without friction."""

    axes: Directions
    inertia_kg_m2: PositiveEach
    max_speed_rpm: PositiveEach
    max_torque_nm: PositiveEach
    max_power_w: Positive | None = None
    max_power_each_w: PositiveEach | None = None
    min_speed_rpm: PositiveEach | None = None
    dry_friction_nm: NotNegativeEach = 0.0
    friction_nm_per_rpm: NotNegativeEach = 0.0
    failed: tuple[StrictInt, ...] = ()
    filter: Filter | None = None

    _smooth: bool = PrivateAttr(False)

    end_keys: ClassVar[tuple[str, ...]] = ("wheel_speed_rpm",)
    peak_key: ClassVar[str | None] = "wheels.max_speed_rpm"
    laws: ClassVar[tuple[str, ...]] = ("momentum", "quaternion")
    stores: ClassVar[bool] = True
    tracks: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check(self) -> Wheels:
        if self.count > MAX_WHEELS:
            raise ScenarioError(f"there are more than {MAX_WHEELS} wheels. Merge those that share an axis.", "axes")
        for key in PER_WHEEL:
            each(getattr(self, key) or 1.0, self.count, key)
        if not self.working.any():
            raise ScenarioError("no wheel works. Fail fewer.", "failed")
        if np.any(self._least_rpm >= each(self.max_speed_rpm, self.count)):
            raise ScenarioError("this leaves a wheel no speed below max_speed_rpm. Lower it.", "min_speed_rpm")
        if np.any(each(self.dry_friction_nm, self.count) >= each(self.max_torque_nm, self.count)):
            raise ScenarioError("this takes all of max_torque_nm. Check the figures.", "dry_friction_nm")
        self.response()
        return self

    @property
    def title(self) -> str:
        return counted("reaction wheels", self.working) + " behind shaping filters" * bool(self.filter)

    @property
    def count(self) -> int:
        return len(self.axes)

    @property
    def matrix(self) -> Array:
        """The paper's A: one unit column for each wheel."""
        return unit(self.axes).T

    @property
    def working(self) -> Array:
        return working_units(self.count, self.failed)

    @property
    def spin_inertia_kg_m2(self) -> Array:
        return each(self.inertia_kg_m2, self.count)

    @property
    def torques_nm(self) -> Array:
        """The most that each wheel gives."""
        return each(self.max_torque_nm, self.count) * self.working

    @property
    def momenta_nms(self) -> Array:
        """The most that each wheel can be driven to hold."""
        return self.spin_inertia_kg_m2 * each(self.max_speed_rpm, self.count) * RPM * self.working

    @property
    def torque_axes(self) -> Array:
        return self.matrix[:, self.working]

    @property
    def _least_rpm(self) -> Array:
        return each(self.min_speed_rpm or 0.0, self.count) * self.working

    def response(self) -> Bank:
        return _bank(self.filter, self.count, self.failed)

    def commands(self) -> Commands:
        name = "commanded torque" if self.filter else "wheel torque"
        channels = numbered("torque", "nm", self.torques_nm)
        return Commands(channels, name, "wheels.max_torque_nm", "N·m", label="wheel {number}")

    def states(self) -> list[Channel]:
        speeds = numbered("wheel_speed", "rpm", each(self.max_speed_rpm, self.count))
        return speeds + numbered("filter_state", "nm", self._filter_sizes())

    def _filter_sizes(self) -> Array:
        """The torque limit of the wheel that drives each filter state."""
        return self.torques_nm[self.response().drivers]

    def states_at_start(self, start: Keys) -> Array:
        speeds = each(start["wheel_speed_rpm"] or 0.0, self.count, "start", "wheel_speed_rpm")
        shaping = (self.filter and start["filter_state_nm"]) or 0.0
        return np.r_[speeds, each(shaping, len(self.response().a), "start", "filter_state_nm")]

    def settled_start(self, states: Array) -> dict[str, object]:
        speeds, shaping = states[: self.count].tolist(), states[self.count :].tolist()
        return {"wheel_speed_rpm": speeds} | ({"filter_state_nm": shaping} if shaping else {})

    def states_at_end(self, end: Keys) -> Array:
        given = end["wheel_speed_rpm"]
        speeds = each(np.nan if given is None else given, self.count, "end", "wheel_speed_rpm")
        return np.r_[speeds, np.zeros(len(self.response().a))]

    def _split(self, motion: Motion) -> tuple[Expression, Expression]:
        return motion.states[: self.count, 0], motion.states[self.count :, 0]

    def _motor_nm(self, motion: Motion) -> Expression:
        """On each wheel, after its filter."""
        bank = self.response()
        return ca.densify(_times(bank.c, self._split(motion)[1]) + _times(bank.d, motion.commands))

    def _net_nm(self, motion: Motion) -> Expression:
        """On each wheel, after its friction."""
        motor, flaws, rpm = self._motor_nm(motion), motion.flaws, self._split(motion)[0]
        speeds, top = rpm * RPM, each(self.max_speed_rpm, self.count) * RPM
        dry, viscous = (
            each(given, self.count) * self.working for given in (self.dry_friction_nm, self.friction_nm_per_rpm)
        )
        width_rpm = np.maximum(1.0, SMOOTH_SHARE * top / RPM * self._smooth * (self._least_rpm == 0))
        friction = dry * ca.tanh(rpm / width_rpm) + viscous * rpm
        if flaws is None:
            return motor - friction
        per_speed = self.spin_inertia_kg_m2 / flaws.step_s
        # The driver gives no torque that would take its wheel past top speed within a step.
        room = [per_speed * ca.fmax(top * flaws.top_speed_factor - sign * speeds, 0) for sign in (1, -1)]
        # Half of the dispersed friction is dry, and turns round no faster than a step can follow. Half is viscous.
        drag = flaws.friction * self.torques_nm / 2
        friction += drag * (ca.tanh(speeds / ca.fmax(1e-3 * top, drag / per_speed)) + speeds / top)
        return ca.fmax(ca.fmin(motor, room[0]), -room[1]) - friction

    def rotors_nms(self, motion: Motion) -> Expression:
        axes = motion.aligned(self.matrix)
        return axes @ ca.diag(self.spin_inertia_kg_m2 * (self._split(motion)[0] * RPM + axes.T @ motion.rate_rad_s))

    def torque_nm(self, motion: Motion) -> Expression:
        return -motion.aligned(self.matrix) @ self._net_nm(motion)

    def rates(self, motion: Motion) -> Expression:
        bank, carried = self.response(), motion.aligned(self.matrix).T @ motion.acceleration_rad_s2
        spin_up = (self._net_nm(motion) / self.spin_inertia_kg_m2 - carried) / RPM
        return ca.vertcat(spin_up, _times(bank.a, self._split(motion)[1]) + _times(bank.b, motion.commands))

    def allocate(self, motion: Motion, torque_nm: Expression) -> Expression:
        return -_times(np.linalg.pinv(self.matrix * self.working) * self.working[:, None], torque_nm)

    def power_w(self, motion: Motion) -> Expression:
        return (self._motor_nm(motion) * self._split(motion)[0] * RPM)[np.flatnonzero(self.working).tolist()]

    def limits(self, motion: Motion) -> list[Limit]:
        speeds, commands = self._split(motion)[0], self.commands()
        limits = [
            each_within("wheel speed", "wheels.max_speed_rpm", speeds, self.max_speed_rpm, "rpm", commands.labels)
        ]
        if self.filter:
            limits.append(replace(commands.limit(self._motor_nm(motion)), name="wheel torque"))
        if self.max_power_w:
            limits.append(sum_within("power", "wheels.max_power_w", self.power_w(motion), self.max_power_w, "W"))
        working = np.flatnonzero(self.working).tolist()
        if self.max_power_each_w:
            most, labels = each(self.max_power_each_w, self.count)[working], [commands.labels[k] for k in working]
            key = "wheels.max_power_each_w"
            limits.append(each_within("power of a wheel", key, self.power_w(motion), most, "W", labels))
        if self.min_speed_rpm:
            limits.append(self._off_zero(speeds, working))
        return limits

    def _off_zero(self, speeds_rpm: Expression, working: list[int]) -> Limit:
        least = self._least_rpm[working]
        values = speeds_rpm[working] / least

        def share(found: Array) -> Array:
            return 1 / np.maximum(np.abs(found).min(axis=1), 1e-12)

        def signed(forecast: Forecast) -> Expression:  # a wheel that keeps off zero keeps its sign
            return values * np.sign(self.states_at_start(forecast.start)[working])

        size = float(np.min(each(self.max_speed_rpm, self.count)[working] / least))
        limit = Limit(
            "least wheel speed", "wheels.min_speed_rpm", least.min(), "rpm", values, lambda f: (f, math.inf), share
        )
        return replace(limit, floor=True, size=size, surrogate=signed)

    def check_ends(self, first: Array, last: Array, needed_nms: Callable[[], Array | None]) -> None:
        if not self.min_speed_rpm:
            return
        first, last = first[: self.count], last[: self.count]
        for k in np.flatnonzero(np.abs(first) < self._least_rpm * (1 - 1e-4))[:1]:
            cause = f"wheel {k + 1} starts at {first[k]:g} rpm, inside the band of wheels.min_speed_rpm."
            raise ScenarioError(f"{cause} Give it a speed outside.", "start", "wheel_speed_rpm")
        for k in np.flatnonzero((first * last < 0) & self.working)[:1]:
            cause = f"wheel {k + 1} would have to cross the band of wheels.min_speed_rpm round zero."
            raise ScenarioError(f"{cause} Give it the sign that it starts with.", "end", "wheel_speed_rpm")
        if (needed := needed_nms()) is not None and self._spread(
            needed, first, np.full(self.count, np.inf), 1 - 1e-3
        ) is None:
            cause = "to hold the momentum there, a wheel would have to enter or cross the band of wheels.min_speed_rpm."
            raise ScenarioError(f"{cause} Start the wheels at other speeds, or change the end.", "end")

    def end_conditions(self, motion: Motion, wanted: Array, aimed: Array) -> list[EndCondition]:
        (speeds, shaping), conditions = self._split(motion), []
        if shaping.numel():
            left = shaping / self._filter_sizes()
            conditions.append(EndCondition("filter at rest", "wheels.filter", left, 1.0, largest(left), END_SHARE, ""))
        if not np.isnan(wanted[0]):
            top = each(self.max_speed_rpm, self.count)
            off = ((speeds - aimed[: self.count]) / top)[np.flatnonzero(self.working).tolist()]
            error = largest((speeds - wanted[: self.count]) / top)
            conditions.append(EndCondition("end wheel speed", "end.wheel_speed_rpm", off, 1.0, error, END_SHARE, ""))
        return conditions

    def end_room(self, first: Array, last: Array, slowing_rad_s: Array) -> tuple[Array, Array]:
        speeds, room = last[: self.count], END_SHARE * each(self.max_speed_rpm, self.count)
        coasting, resting = self.at_rest(first, slowing_rad_s), last[self.count :]
        if np.any((np.abs(speeds - coasting) > room) & ~self.working):
            cause = "a failed wheel cannot be driven. Give it the speed that it starts with."
            raise ScenarioError(cause, "end", "wheel_speed_rpm")
        return np.r_[np.where(self.working, speeds, coasting), resting], np.r_[room * self.working, resting]

    def at_rest(self, states: Array, rate_rad_s: Array) -> Array:
        return states[: self.count] + rate_rad_s @ self.matrix / RPM

    def holding(self, needed_nms: Array, near: Array, shares: Mapping[str, float]) -> Array | None:
        per_rpm, top = (
            self.spin_inertia_kg_m2 * RPM,
            each(self.max_speed_rpm, self.count) * shares["wheels.max_speed_rpm"],
        )
        speeds = (
            near + np.linalg.pinv(self.matrix * self.working) @ (needed_nms - self.matrix @ (near * per_rpm)) / per_rpm
        )
        off_zero = 1 / shares.get("wheels.min_speed_rpm", 1.0)
        clear = speeds * np.sign(near) >= self._least_rpm * off_zero / ROOMY if self.min_speed_rpm else True
        if np.all(((np.abs(speeds) <= ROOMY * top) & clear) | ~self.working):
            return speeds
        return self._spread(needed_nms, near, top, off_zero)

    def _spread(self, needed_nms: Array, near: Array, top_rpm: Array, off_zero: float) -> Array | None:
        """The speeds that store a momentum with the fastest wheel slowest, and each on its own side of the band."""
        from scipy.optimize import linprog  # slow to import

        size, ones = each(self.max_speed_rpm, self.count), self.working[:, None] * 1.0
        axes, least = self.matrix * self.spin_inertia_kg_m2 * RPM * size, self._least_rpm * off_zero
        low, high = (
            np.where((least > 0) & (near > 0), least, -top_rpm),
            np.where((least > 0) & (near < 0), -least, top_rpm),
        )
        bounds = np.where(self.working, [low, high], near) / size
        evenest = linprog(
            np.r_[np.zeros(self.count), 1.0],
            np.block([[np.diag(ones[:, 0]), -ones], [-np.diag(ones[:, 0]), -ones]]),
            np.zeros(2 * self.count),
            np.c_[axes, np.zeros(3)] / np.abs(axes).max(),
            needed_nms / np.abs(axes).max(),
            bounds=[*bounds.T, (0, None)],
        )
        return None if evenest.x is None else evenest.x[:-1] * size

    def envelopes(self, states: Array) -> tuple[Envelope, Envelope]:
        return Zonotope((self.matrix * self.momenta_nms).T), Zonotope((self.matrix * self.torques_nm).T)

    def failing(self, numbers: tuple[int, ...]) -> Wheels:
        return revised(self, failed=tuple(sorted({*self.failed, *numbers})))

    def bounds(self, weights: Array) -> tuple[float, float]:
        return longest_sum(weights @ self.matrix * self.torques_nm), math.inf

    def outputs(self, motion: Motion) -> dict[str, Expression]:
        torques = {f"wheel_torque_{i}_nm": torque for i, torque in enumerate(self._motor_nm(motion).elements(), 1)}
        return torques | {"power_w": ca.norm_1(self.power_w(motion))}

    def command_outputs(self, integrals: Array) -> dict[str, Array]:
        return {f"h_cmd_{axis}_nms": column for axis, column in zip("xyz", self.matrix @ integrals.T, strict=True)}

    def null_motion(self, motion: Motion, first: Array) -> Expression:
        change = self.spin_inertia_kg_m2 * RPM * (self._split(motion)[0] - first[: self.count])
        return _times(null_space(self.matrix[:, self.working]).T @ np.eye(self.count)[self.working], change)

    def simplified(self) -> Wheels:
        return self.model_copy(update={"filter": None})

    def smoothed(self) -> Wheels:
        smooth = self.model_copy()
        smooth._smooth = bool(np.any(self.dry_friction_nm))
        return smooth

    def settled_lags(self, commands: Array) -> Array:
        return commands @ self.response().steady_states.T

    def lags_after(self, commands: Array, step_s: float) -> Array:
        return np.tensordot(commands, self.response().memory(step_s, commands.shape[1]), ([1, 2], [0, 2]))

    def reach(self, direction: Array) -> Reach:
        capacities = (most[self.working] for most in (self.torques_nm, self.momenta_nms))
        (torque, momentum), swing = reach_of(self.torque_axes, direction, *capacities)
        return Reach(torque, momentum, self.response().lag_s, swing)

    def shifting_s(self, first: Array, last: Array) -> float:
        change = np.nan_to_num(last - first)[: self.count] * self.spin_inertia_kg_m2 * RPM
        return float(np.max(np.abs(change[self.working]) / self.torques_nm[self.working]))

    def follow(self, sketch: Sketch, first: Array, last: Array, rng: np.random.Generator | None) -> tuple[Array, Array]:
        carried = sketch.rates_rad_s @ self.matrix
        first = self.spin_inertia_kg_m2 * (first[: self.count] * RPM + carried[0])
        stored = sketch.stored_nms(self.matrix @ first)
        spins = first + (stored - stored[0]) @ np.linalg.pinv(self.matrix * self.working).T
        torques = np.gradient(spins, sketch.times_s, axis=0)
        return np.c_[(spins / self.spin_inertia_kg_m2 - carried) / RPM, self.settled_lags(torques)], torques
