"""A mode of an appendage.

Its coordinate θ is the angle, about the mode's axis a, by which it holds the hub back. With p its share of the inertia,

    J ω̇ + J a θ̈ = τ − ω × (J ω + h + J a θ̇),        θ̈ + 2ζν θ̇ + ν² θ + p aᵀJ ω̇ / aᵀJa = 0.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Annotated

import casadi as ca
from pydantic import Field, model_validator

from attitude_ps.arrays import Array, Expression
from attitude_ps.rotations import ARCSEC, unit
from attitude_ps.schema import Direction, Number, Positive, ScenarioError, Table
from attitude_ps.spacecraft.limits import EndCondition
from attitude_ps.spacecraft.part import Channel, Motion, Part

VIBRATION = "vibration of mode"  # and its number, as the name of an end condition


class FlexibleMode(Table):
    natural_frequency_rad_s: Positive  # with the hub held still
    axis: Direction
    inertia_percent: Positive  # of the inertia about the axis, that swings with the mode
    damping: Annotated[Number, Field(ge=0, le=1)] = 0.005
    max_residual_arcsec: Positive | None = None  # with it, the planner and the checker model the mode
    frequency_uncertainty_percent: Annotated[Number, Field(ge=0, le=50)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> FlexibleMode:
        if self.frequency_uncertainty_percent and not self.max_residual_arcsec:
            raise ScenarioError(
                "the band is that in which a bound on the vibration holds. Add one.", "max_residual_arcsec"
            )
        return self

    def as_flown(self) -> FlexibleMode:
        """A bound on the vibration never counts on damping that was not stated."""
        unstated = self.max_residual_arcsec and "damping" not in self.model_fields_set
        return self.model_copy(update={"damping": 0.0}) if unstated else self


@dataclass(frozen=True)
class Mode(Part):
    figures: FlexibleMode
    number: int
    acceleration_rad_s2: float  # about what the actuators give, which sizes the states

    @property
    def free_rad_s(self) -> float:
        """Its frequency with the hub free."""
        return self.figures.natural_frequency_rad_s / math.sqrt(1 - self.figures.inertia_percent / 100)

    def states(self) -> list[Channel]:
        size = self.figures.inertia_percent / 100 * self.acceleration_rad_s2 / self.figures.natural_frequency_rad_s**2
        names = f"mode_{self.number}_arcsec", f"mode_{self.number}_rate_arcsec_s"
        return [Channel(names[0], size / ARCSEC), Channel(names[1], size * self.free_rad_s / ARCSEC)]

    def _lever(self, motion: Motion) -> tuple[Expression, Expression]:
        """J a, and the row that takes the hub's acceleration to the mode's."""
        lever = motion.inertia_kg_m2 @ ca.DM(unit(self.figures.axis))
        return lever, lever.T * (self.figures.inertia_percent / 100 / ca.dot(lever, ca.DM(unit(self.figures.axis))))

    def _restoring(self, motion: Motion) -> Expression:
        frequency = self.figures.natural_frequency_rad_s
        return frequency * (frequency * motion.states[0] + 2 * self.figures.damping * motion.states[1])

    def rotors_nms(self, motion: Motion) -> Expression:
        return self._lever(motion)[0] * motion.states[1] * ARCSEC

    def torque_nm(self, motion: Motion) -> Expression:
        return self._lever(motion)[0] * self._restoring(motion) * ARCSEC

    def loose_inertia_kg_m2(self, motion: Motion) -> Expression:
        return ca.mtimes(*self._lever(motion))

    def rates(self, motion: Motion) -> Expression:
        driven = self._lever(motion)[1] @ motion.acceleration_rad_s2 / ARCSEC
        return ca.vertcat(motion.states[1], -self._restoring(motion) - driven)

    def sway(self, motion: Motion) -> tuple[Expression, Expression]:
        axis = ca.DM(unit(self.figures.axis)) * ARCSEC
        return axis * motion.states[0], axis * motion.states[1]

    def phasor_arcsec(self, states: Expression) -> Expression:
        """Its length is the amplitude at which the mode rocks the hub."""
        return ca.vertcat(states[0], states[1] / self.free_rad_s)

    def amplitude_arcsec(self, states: Expression) -> Expression:
        return ca.norm_2(self.phasor_arcsec(states))

    def detuned(self, share: float) -> Mode:
        """At this place in its band of frequency, from −1 to 1."""
        frequency = self.figures.natural_frequency_rad_s * (
            1 + share * self.figures.frequency_uncertainty_percent / 100
        )
        return replace(self, figures=self.figures.model_copy(update={"natural_frequency_rad_s": frequency}))

    def end_conditions(self, motion: Motion, wanted: Array, aimed: Array) -> list[EndCondition]:
        if (most := self.figures.max_residual_arcsec) is None:
            return []
        name, key = f"{VIBRATION} {self.number}", f"flexible_mode.{self.number}.max_residual_arcsec"
        return [EndCondition(name, key, None, 1.0, self.amplitude_arcsec(motion.states), most, "arcsec")]
