"""A station's CMGs as a sphere of momentum, without gimbals."""

from __future__ import annotations

from typing import ClassVar

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array, Expression
from attitude_ps.schema import Positive, Table
from attitude_ps.spacecraft.actuator import ActuatorPart
from attitude_ps.spacecraft.envelopes import Ball, Envelope
from attitude_ps.spacecraft.limits import EndCondition, Limit, length_within
from attitude_ps.spacecraft.part import Channel, Commands, Keys, Motion, Reach

END_SHARE = 1e-3  # of the capacity, within which the end momentum counts as met


class _BoundedInLength(Commands):
    def limit(self, commands: Expression) -> Limit:
        return length_within(self.name, self.key, commands, self.channels[0].size, self.unit)


class MomentumStore(ActuatorPart, Table):
    """States: the stored momentum in body axes. Commands: its rate of change."""

    max_momentum_nms: Positive
    max_torque_nm: Positive

    end_keys: ClassVar[tuple[str, ...]] = ("momentum_nms",)
    peak_key: ClassVar[str | None] = "momentum_store.max_momentum_nms"
    arrival_arcsec: ClassVar[float] = 36.0
    end_rate_percent: ClassVar[float] = 0.1
    starts: ClassVar[int] = 32  # the best path is far from the direct one, and few starts find it
    segments: ClassVar[int] = 24
    stores: ClassVar[bool] = True

    @property
    def title(self) -> str:
        return "stored momentum and the orbit's own torques"

    def commands(self) -> Commands:
        channels = [Channel(f"momentum_rate_{axis}_nm", self.max_torque_nm) for axis in "xyz"]
        return _BoundedInLength(channels, "momentum rate", "momentum_store.max_torque_nm", "N·m")

    def states(self) -> list[Channel]:
        return [Channel(f"momentum_{axis}_nms", self.max_momentum_nms) for axis in "xyz"]

    def states_at_start(self, start: Keys) -> Array:
        return np.array(start["momentum_nms"] or np.zeros(3))

    def states_at_end(self, end: Keys) -> Array:
        return np.array(end["momentum_nms"] or np.full(3, np.nan))

    def rotors_nms(self, motion: Motion) -> Expression:
        return motion.aligned(np.eye(3)) @ ca.diag(motion.states)

    def torque_nm(self, motion: Motion) -> Expression:
        return -motion.aligned(np.eye(3)) @ motion.delivered

    def rates(self, motion: Motion) -> Expression:
        return motion.delivered

    def allocate(self, motion: Motion, torque_nm: Expression) -> Expression:
        """Its steering makes up for its own gyroscopic torque."""
        return -torque_nm - ca.cross(motion.rate_rad_s, motion.states)

    def limits(self, motion: Motion) -> list[Limit]:
        return [length_within("momentum", str(self.peak_key), motion.states, self.max_momentum_nms, "N·m·s")]

    def end_conditions(self, motion: Motion, wanted: Array, aimed: Array) -> list[EndCondition]:
        off, size = motion.states - wanted, self.max_momentum_nms
        condition = EndCondition(
            "end momentum", "end.momentum_nms", off, size, ca.norm_2(off), END_SHARE * size, "N·m·s"
        )
        return [] if np.isnan(wanted).any() else [condition]

    def outputs(self, motion: Motion) -> dict[str, Expression]:
        return {"momentum_nms": ca.norm_2(motion.states), "momentum_rate_nm": ca.norm_2(motion.commands)}

    def reach(self, direction: Array) -> Reach:
        return Reach(self.max_torque_nm, self.max_momentum_nms, swing_rad=0.5)

    def envelopes(self, states: Array) -> tuple[Envelope, Envelope]:
        return Ball(self.max_momentum_nms), Ball(self.max_torque_nm)
