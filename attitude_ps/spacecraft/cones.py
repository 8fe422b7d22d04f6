"""Cones that a boresight must stay out of, or inside."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from pydantic import StrictStr, field_validator

from attitude_ps.arrays import Array, Expression
from attitude_ps.spacecraft.limits import Limit, Motion
from attitude_ps.spacecraft.rotations import DEG, to_body, unit
from attitude_ps.spacecraft.tables import Direction, Positive, Table


def _chord(angle_deg: Expression) -> Expression:
    return 2 * ca.sin(ca.fmin(angle_deg, 180.0) * DEG / 2)


class Cone(Table):
    boresight: Direction
    direction: Direction
    half_angle_deg: Positive
    name: StrictStr | None = None

    @field_validator("half_angle_deg")
    @classmethod
    def _below_a_half_turn(cls, angle: float) -> float:
        if angle >= 180:
            raise ValueError(f"{angle:g}° covers the whole sky. Give the half angle, below 180°.")
        return angle

    def limit(self, kind: str, number: int, motion: Motion) -> Limit:
        """`kind` is keep_out or keep_in. The squared chord stands in for the angle, because it is smooth at zero."""
        outside, half = kind == "keep_out", self.half_angle_deg
        squared_chord = ca.sumsqr(to_body(motion.attitude, unit(self.direction)) - unit(self.boresight))

        def bounds(factor: Expression) -> tuple[Expression, Expression]:
            edge = _chord(factor * half) ** 2
            return (edge, math.inf) if outside else (-math.inf, edge)

        def share(values: Array) -> Array:
            angle = np.maximum(2 * np.arcsin(np.minimum(np.sqrt(values[:, 0]) / 2, 1.0)) / DEG, 1e-12)
            return half / angle if outside else angle / half

        name = f"{kind.replace('_', '-')} cone {self.name or number}"
        key = f"{kind}.{number}.half_angle_deg"
        return Limit(name, key, half, "deg", squared_chord, bounds, share, floor=outside, size=_chord(half))
