"""Ideal torquers on the three body axes."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np
from pydantic import model_validator

from attitude_ps.arrays import Array, Expression
from attitude_ps.schema import NotNegativeEach, ScenarioError, Table, each
from attitude_ps.spacecraft.actuator import ActuatorPart, Sketch, reach_of
from attitude_ps.spacecraft.envelopes import Envelope, Zonotope, longest_sum
from attitude_ps.spacecraft.part import Commands, Motion, Reach, numbered


class Torquers(ActuatorPart, Table):
    max_torque_nm: NotNegativeEach

    tracks: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check(self) -> Torquers:
        if not each(self.max_torque_nm, 3, "max_torque_nm").any():
            raise ScenarioError("there is no torque about any axis. Give a positive number.", "max_torque_nm")
        return self

    @property
    def title(self) -> str:
        return "three-axis torquers" if self.working.all() else f"torquers about {self.working.sum()} of 3 axes"

    @property
    def torque_axes(self) -> Array:
        return np.eye(3)[:, self.working]

    @property
    def torques_nm(self) -> Array:
        return each(self.max_torque_nm, 3)

    @property
    def working(self) -> Array:
        return self.torques_nm > 0

    def commands(self) -> Commands:
        channels = numbered("torque", "nm", self.torques_nm)
        return Commands(channels, "torque", "torquers.max_torque_nm", "N·m", label="{axis} axis")

    def torque_nm(self, motion: Motion) -> Expression:
        return motion.aligned(np.eye(3)) @ motion.delivered

    def allocate(self, motion: Motion, torque_nm: Expression) -> Expression:
        return torque_nm

    def reach(self, direction: Array) -> Reach:
        (torque,), swing = reach_of(self.torque_axes, direction, self.torques_nm[self.working])
        return Reach(torque, swing_rad=swing)

    def follow(self, sketch: Sketch, first: Array, last: Array, rng: np.random.Generator | None) -> tuple[Array, Array]:
        return np.zeros((len(sketch.times_s), 0)), sketch.torques_nm

    def envelopes(self, states: Array) -> tuple[None, Envelope]:
        return None, Zonotope(np.diag(self.torques_nm))

    def bounds(self, weights: Array) -> tuple[float, float]:
        return longest_sum(weights * self.torques_nm), math.inf
