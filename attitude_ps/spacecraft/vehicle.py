"""A hub with its parts, and Euler's equation, which joins them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array, Expression
from attitude_ps.rotations import product, quaternion_rate, to_body, unit
from attitude_ps.sky.signals import Signals
from attitude_ps.spacecraft.actuator import ActuatorPart, Sketch
from attitude_ps.spacecraft.controller import Controller
from attitude_ps.spacecraft.flexible_mode import Mode
from attitude_ps.spacecraft.hub import Hub
from attitude_ps.spacecraft.limits import Limit
from attitude_ps.spacecraft.part import Channel, Commands, Flaws, Motion, Part, Reach


def spans(lengths: Iterable[int]) -> list[slice]:
    return [slice(*edges) for edges in itertools.pairwise(itertools.accumulate(lengths, initial=0))]


@dataclass(frozen=True)
class Vehicle:
    """States and commands are those of the parts, in order. Attitude and rate are relative to the reference frame."""

    hub: Hub
    actuators: tuple[ActuatorPart, ...]  # the first leads: it takes the feedback, and sets the tolerances
    others: tuple[Part, ...] = ()
    controller: Controller | None = None  # in front of the first actuator
    frame_rate_rad_s: tuple[float, ...] = (0.0, 0.0, 0.0)  # of the reference frame, in its own axes
    sky: Signals | None = field(default=None, compare=False)  # an input of the equations, and no part of them

    @property
    def lead(self) -> ActuatorPart:
        return self.actuators[0]

    @property
    def parts(self) -> tuple[Part, ...]:
        return *self.actuators, *self.others

    @cached_property
    def signals(self) -> tuple[str, ...]:
        return tuple(sorted({name for part in self.parts for name in part.signals}))

    @cached_property
    def channels(self) -> list[Channel]:
        return [channel for part in self.parts for channel in part.states()]

    @cached_property
    def state_spans(self) -> list[slice]:
        return spans(len(part.states()) for part in self.parts)

    @cached_property
    def groups(self) -> list[tuple[Commands, slice]]:
        """For each actuator, what the table sends it, and in which columns."""
        sent = [part.commands() for part in self.actuators]
        if self.controller:
            sent[0] = self.controller.commands
        return list(zip(sent, spans(len(group.channels) for group in sent), strict=True))

    @property
    def commands_attitude(self) -> bool:
        """Whether the first four columns are a quaternion."""
        return self.controller is not None or self.lead.commands_attitude

    @property
    def bounded_groups(self) -> list[tuple[Commands, slice]]:
        return self.groups[self.commands_attitude :]

    @property
    def sloped_groups(self) -> list[tuple[Commands, slice]]:
        return [(group, span) for group, span in self.groups if group.max_slopes is not None]

    @cached_property
    def columns(self) -> list[str]:
        return [channel.name for group, _ in self.groups for channel in group.channels]

    @cached_property
    def command_sizes(self) -> Array:
        return np.concatenate([group.sizes for group, _ in self.groups])

    @cached_property
    def min_pulses_s(self) -> Array:
        """For each column. Where it is above zero, the command is 0 or 1."""
        pairs = zip(self.actuators, self.groups, strict=True)
        return np.concatenate([np.resize(part.min_pulses_s, len(group.channels)) for part, (group, _) in pairs])

    @property
    def isolated(self) -> bool:
        """Whether nothing acts from outside but, perhaps, the first actuator."""
        return len(self.actuators) == 1 and all(part.states() for part in self.others)

    @property
    def modes(self) -> list[tuple[Mode, slice]]:
        return [(part, at) for part, at in zip(self.parts, self.state_spans, strict=True) if isinstance(part, Mode)]

    @cached_property
    def torque_axes(self) -> Array:
        """Orthonormal rows that span the torques which its actuators can give."""
        _, sizes, axes = np.linalg.svd(np.hstack([part.torque_axes for part in self.actuators]).T)
        return axes[: np.count_nonzero(sizes > 1e-3)]

    @cached_property
    def turns_about_any_axis(self) -> bool:
        """Whether it has torque about every axis at every instant."""
        steady = tuple(part for part in self.actuators if not part.signals)
        return bool(steady) and len(replace(self, actuators=steady).torque_axes) == 3

    def reaches(self, direction: Array) -> list[Reach]:
        """Of each actuator, in the surroundings that it has."""
        key, (known, reaches) = np.asarray(direction, float).tobytes(), vars(self).get("_last_reaches", (b"", ()))
        if key != known:  # each start of a search asks again about the same axis
            vars(self)["_last_reaches"] = key, (reaches := self._reaches(direction))
        return list(reaches)

    def _reaches(self, direction: Array) -> list[Reach]:
        reaches = [part.reach(direction) for part in self.actuators]
        for k, part in enumerate(self.actuators):
            for name in part.signals:
                reaches[k] = replace(
                    reaches[k], torque_nm=reaches[k].torque_nm * (self.sky.strength(name) if self.sky else 1)
                )
        return reaches

    def reach(self, direction: Array) -> Reach:
        """That of the strongest actuator, as far as the hub's limits let it be used."""
        reach = max(self.reaches(direction), key=lambda reach: reach.torque_nm)
        if not self.hub.limits_acceleration_or_jerk:
            return reach
        turning = np.linalg.solve(self.hub.inertia, direction)
        acceleration = min(reach.torque_nm * np.linalg.norm(turning), self.hub.top("acceleration", unit(turning)))
        lag_s = max(reach.lag_s, acceleration / self.hub.top("jerk", unit(turning)) / 3)
        return replace(reach, torque_nm=float(acceleration / np.linalg.norm(turning)), lag_s=float(lag_s))

    def agility(self) -> tuple[float, float]:
        """Roughly the acceleration and the rate, in radians, that it has about its weakest principal axis."""
        moments, axes = np.linalg.eigh(self.hub.inertia)
        reaches = np.array([(reach.torque_nm, reach.momentum_nms) for reach in map(self.reach, axes.T)])
        acceleration, rate = (reaches / moments[:, None]).min(axis=0)
        return float(acceleration), float(min(rate, *map(self.hub.top_rate_rad_s, np.eye(3))))

    def start_keys(self, states: Array) -> dict[str, object]:
        """Those of [start] that give these states of the parts."""
        pairs = zip(self.parts, self.state_spans, strict=True)
        return {key: value for part, span in pairs for key, value in part.settled_start(states[span]).items()}

    def simplified(self) -> Vehicle:
        """Without its modes, and without the lags of its actuators unless they are what keeps the jerk finite."""
        return self._simplified

    @cached_property
    def _simplified(self) -> Vehicle:
        simple = self.actuators if self.hub.limits_jerk else tuple(part.simplified() for part in self.actuators)
        return replace(self.rigid(), actuators=simple)

    def rigid(self) -> Vehicle:
        return replace(self, others=tuple(part for part in self.others if not isinstance(part, Mode)))

    def smoothed(self) -> Vehicle:
        return replace(self, actuators=tuple(part.smoothed() for part in self.actuators))

    def detuned(self, share: float) -> Vehicle:
        """With every mode at this place in its band of frequency, from −1 to 1."""
        return replace(self, others=tuple(p.detuned(share) if isinstance(p, Mode) else p for p in self.others))

    def follow(self, sketch: Sketch, first: Array, last: Array, rng: np.random.Generator | None) -> tuple[Array, Array]:
        """States and commands that roughly fly a sketch on the first actuator."""
        states, commands = (
            np.zeros((len(sketch.times_s), len(first))),
            np.zeros((len(sketch.times_s), len(self.columns))),
        )
        own = self.state_spans[0]
        states[:, own], sent = self.lead.follow(sketch, first[own], last[own], rng)
        commands[:, self.groups[0][1]] = sketch.attitudes.as_quat() if self.controller else sent
        return states, commands


class Equations:
    """A vehicle at one instant. `views` has each part with the motion as it sees it.

    A true vehicle has its own inertia in `motion`, and `flaws` for each of its parts.
    """

    def __init__(self, vehicle: Vehicle, motion: Motion, flaws: Sequence[Flaws] = ()) -> None:
        inertia = ca.sparsify(ca.SX(vehicle.hub.inertia if motion.inertia_kg_m2 is None else motion.inertia_kg_m2))
        frame = to_body(motion.attitude, ca.DM(vehicle.frame_rate_rad_s))
        rate, sent = motion.rate_rad_s + frame, [motion.commands[span, 0] for _, span in vehicle.groups]
        seen = replace(motion, rate_rad_s=rate, inertia_kg_m2=inertia, acceleration_rad_s2=None)
        views = [
            replace(seen, states=motion.states[span, 0], commands=commands, flaws=own)
            for span, commands, own in itertools.zip_longest(vehicle.state_spans, sent, flaws)
        ]
        if vehicle.controller:
            asked = vehicle.controller.torque_nm(views[0], ca.DM(vehicle.frame_rate_rad_s))
            views[0] = replace(views[0], commands=vehicle.lead.allocate(views[0], asked))
        pairs = list(zip(vehicle.parts, views, strict=True))
        self.stored_nms = sum(ca.sum2(part.rotors_nms(view)) for part, view in pairs)
        self.momentum_nms = inertia @ rate + self.stored_nms
        torque = sum(part.torque_nm(view) for part, view in pairs) - ca.cross(rate, self.momentum_nms)
        acceleration = ca.inv_minor(inertia - sum(part.loose_inertia_kg_m2(view) for part, view in pairs)) @ torque
        relative = acceleration + ca.cross(motion.rate_rad_s, frame)
        self.vehicle, self.motion = vehicle, replace(motion, inertia_kg_m2=inertia, acceleration_rad_s2=relative)
        self.views = [(part, replace(view, acceleration_rad_s2=acceleration)) for part, view in pairs]
        self.own_rates = ca.vertcat(relative, *(part.rates(view) for part, view in self.views))

    @property
    def rates(self) -> Expression:
        """Of the quaternion, the body rate and the parts' states."""
        return ca.vertcat(quaternion_rate(self.motion.attitude, self.motion.rate_rad_s), self.own_rates)

    @property
    def actuators(self) -> list[tuple[ActuatorPart, Motion]]:
        return [(part, view) for part, (_, view) in zip(self.vehicle.actuators, self.views, strict=False)]

    @property
    def mean_motion(self) -> Motion:
        """With the rocking of any modes taken out."""
        if not self.vehicle.modes:
            return self.motion
        motion, (angles, rate) = self.motion, map(sum, zip(*(p.sway(view) for p, view in self.views), strict=True))
        square = ca.sumsqr(angles)  # the series are good to 0.01 arcsec for a sway of 10°
        turned = product(motion.attitude, ca.vertcat(angles * (1 / 2 - square / 48), 1 - square / 8 + square**2 / 384))
        return replace(motion, attitude=turned, rate_rad_s=motion.rate_rad_s + rate)

    def propellant_kg_s(self) -> Expression:
        return sum(part.propellant_kg_s(view) for part, view in self.actuators)

    def command_limits(self) -> list[Limit]:
        return [group.limit(self.motion.commands[span, 0]) for group, span in self.vehicle.bounded_groups]

    def limits(self) -> list[Limit]:
        """All but the bounds on the table's own columns."""
        (lead, view), vehicle = self.actuators[0], self.vehicle
        own = [limit for part, view in self.views for limit in part.limits(view)]
        return [
            *vehicle.hub.limits(self.motion),
            *own,
            *([lead.commands().limit(view.commands)] if vehicle.controller else []),
        ]

    def outputs(self) -> dict[str, Expression]:
        return {name: value for part, view in self.views for name, value in part.outputs(view).items()}

    def power_w(self) -> Expression:
        """Terms whose magnitudes add up to the power, or None if no actuator tells it."""
        terms = [power for part, view in self.actuators if (power := part.power_w(view)) is not None]
        return ca.vertcat(*terms) if terms else None
