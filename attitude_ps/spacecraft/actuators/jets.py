"""Jets. They turn the body by their torque; what their force does to the orbit is left out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array, Expression
from attitude_ps.rotations import unit
from attitude_ps.schema import Direction, Positive, Table, Vector
from attitude_ps.spacecraft.actuator import ActuatorPart, Sketch, reach_of
from attitude_ps.spacecraft.envelopes import longest_sum
from attitude_ps.spacecraft.limits import Limit
from attitude_ps.spacecraft.part import Commands, Motion, Reach, numbered

STANDARD_GRAVITY_M_S2 = 9.80665
KEY = "jet.thrust_n"


class Jet(Table):
    position_m: Vector  # from the centre of mass
    direction: Direction  # of the force on the body
    thrust_n: Positive
    specific_impulse_s: Positive
    min_pulse_s: Positive | None = None


class _Duties(Commands):
    @property
    def lowest(self) -> Array:
        return np.zeros(len(self.channels))

    def limit(self, commands: Expression) -> Limit:
        def share(duties: Array) -> Array:
            return np.where(duties < -1e-12, 1 - 2 * duties, duties).max(axis=1)  # no jet pulls

        elements = tuple((label, 1.0) for label in self.labels)
        return Limit(self.name, self.key, 1.0, "", commands, lambda f: (-math.inf, f), share, elements=elements)


@dataclass(frozen=True)
class Jets(ActuatorPart):
    jets: tuple[Jet, ...]

    starts: ClassVar[int] = 12

    @property
    def title(self) -> str:
        return f"{len(self.jets)} jet{'s' * (len(self.jets) > 1)}"

    @property
    def torques_nm(self) -> Array:
        """A column for each jet."""
        return np.array([np.cross(jet.position_m, jet.thrust_n * unit(jet.direction)) for jet in self.jets]).T

    @property
    def torque_axes(self) -> Array:
        """Those of the jets whose torque others can undo."""
        from scipy.optimize import nnls  # slow to import

        arms_m = np.array([np.linalg.norm(jet.position_m) * jet.thrust_n for jet in self.jets])
        axes = [unit(torque) for torque in self.torques_nm.T[np.linalg.norm(self.torques_nm, axis=0) > 1e-6 * arms_m]]
        return np.reshape([axis for axis in axes if nnls(np.transpose(axes), -axis)[1] < 1e-6], (-1, 3)).T

    @property
    def min_pulses_s(self) -> Array:
        return np.array([jet.min_pulse_s or 0.0 for jet in self.jets])

    @property
    def balanced(self) -> Array:
        """Duties of 1 or more that add up to no torque, if the jets can turn the body about any axis."""
        return 1 + self.duties(-self.torques_nm.sum(axis=1)[None])[0]

    def commands(self) -> Commands:
        return _Duties(numbered("jet", "duty", np.ones(len(self.jets))), "jet duty", KEY, "", label="jet {number}")

    def torque_nm(self, motion: Motion) -> Expression:
        return motion.aligned(self.torques_nm) @ motion.delivered

    def propellant_kg_s(self, motion: Motion) -> Expression:
        flows = [jet.thrust_n / (jet.specific_impulse_s * STANDARD_GRAVITY_M_S2) for jet in self.jets]
        return ca.dot(ca.DM(flows), motion.commands)

    def reach(self, direction: Array) -> Reach:
        """Of two opposite jets only one fires, and it must give what the pseudoinverse asks of both."""
        (torque,), swing = reach_of(self.torques_nm, direction, np.full(len(self.jets), 0.5))
        return Reach(torque, swing_rad=swing)

    def duties(self, torques_nm: Array) -> Array:
        """For each row, the least firing that comes nearest to it."""
        from scipy.optimize import nnls

        size = np.abs(self.torques_nm).max()
        matrix = np.r_[self.torques_nm / size, np.full((1, len(self.jets)), 1e-3)]
        return np.array(
            [nnls(matrix, np.r_[row / size, 0.0])[0] for row in np.nan_to_num(torques_nm, posinf=0, neginf=0)]
        )

    def follow(self, sketch: Sketch, first: Array, last: Array, rng: np.random.Generator | None) -> tuple[Array, Array]:
        return np.zeros((len(sketch.times_s), 0)), np.minimum(self.duties(sketch.torques_nm), 1.0)

    def bounds(self, weights: Array) -> tuple[float, float]:
        half = weights @ self.torques_nm / 2
        return float(np.linalg.norm(half.sum(axis=1)) + longest_sum(half)), math.inf
