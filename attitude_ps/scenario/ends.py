"""The state at the start of a maneuver, and the goal at its end."""

from __future__ import annotations

from functools import cached_property
from typing import Annotated, Any, Literal

import casadi as ca
import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, StrictBool, TypeAdapter, model_validator
from scipy.spatial.transform import Rotation

from attitude_ps import rotations
from attitude_ps.arrays import Array, Expression
from attitude_ps.rotations import DEG, unit
from attitude_ps.schema import FREE, Direction, Each, Number, PerAxis, Quaternion, ScenarioError, Table, Vector, each
from attitude_ps.sky.tracking import Frame, frame_at
from attitude_ps.sky.view import Site, Sky

ATTITUDE_KEYS = ("quaternion_xyzw", "quaternion_wxyz", "axis", "yaw_pitch_roll_deg", "boresight", "attitude")
SITE_KEYS = ("latitude_deg", "longitude_deg", "altitude_m")
_EACH: TypeAdapter[Any] = TypeAdapter(Each)


def _each_or_free(value: Any) -> Any:
    return value if isinstance(value, str) and value == FREE else _EACH.validate_python(value)


class End(Table):
    """With `track`, the attitude and rate keys are relative to the frame that follows the target."""

    track: Literal["nadir", "ground"] | None = None
    latitude_deg: Number | None = None
    longitude_deg: Number | None = None
    altitude_m: Number | None = None
    quaternion_xyzw: Quaternion | None = None
    quaternion_wxyz: Quaternion | None = None
    axis: Direction | None = None
    angle_deg: Number | None = None
    yaw_pitch_roll_deg: Vector | None = None
    boresight: Direction | None = None
    direction: Direction | None = None
    free: Literal["free"] | None = Field(default=None, alias="attitude")
    torque_equilibrium: StrictBool = False  # move to the one nearest the attitude given
    rate_deg_s: PerAxis = 0.0
    wheel_speed_rpm: Each | None = None
    filter_state_nm: Each | None = None  # for a start in mid-slew
    gimbal_deg: Annotated[Any, BeforeValidator(_each_or_free)] | None = None
    momentum_nms: Vector | None = None

    _frame: Frame | None = PrivateAttr(None)  # the tracking frame at one instant; see `at`

    @model_validator(mode="after")
    def _check(self) -> End:
        given = [key for key in ATTITUDE_KEYS if getattr(self, "free" if key == "attitude" else key) is not None]
        if len(given) > 1:
            raise ScenarioError(f"the attitude is given twice, by {given[0]} and {given[1]}. Keep one.", given[1])
        for pair in (("axis", "angle_deg"), ("boresight", "direction")):
            absent = [key for key in pair if getattr(self, key) is None]
            if len(absent) == 1 and not (self.track and absent == ["direction"]):
                raise ScenarioError(f"{pair[0]} and {pair[1]} go together. Add this key.", absent[0])
        if self.free and (self.track or self.torque_equilibrium):
            raise ScenarioError("a free attitude neither tracks nor rests at an equilibrium. Keep one.", "attitude")
        self._check_site()
        return self

    def _check_site(self) -> None:
        for key in SITE_KEYS:
            if self.track != "ground" and getattr(self, key) is not None:
                raise ScenarioError('this describes a ground point. Add track = "ground", or remove it.', key)
        if self.track != "ground":
            return
        for key, most in zip(SITE_KEYS[:2], (90, 360), strict=True):
            if getattr(self, key) is None or abs(getattr(self, key)) > most:
                raise ScenarioError(f"a ground point needs this, from -{most}° to {most}°. Give it.", key)
        if not -12_000 <= (self.altitude_m or 0.0) <= 100_000:
            raise ScenarioError("a ground point lies from -12 km to 100 km high. Give it in metres.", "altitude_m")

    @property
    def site(self) -> Site | None:
        if self.latitude_deg is None or self.longitude_deg is None:
            return None
        return self.latitude_deg, self.longitude_deg, self.altitude_m or 0.0

    @property
    def frame(self) -> Frame:
        return self._frame or Frame()

    def at(self, sky: Sky, time_s: float) -> End:
        """The same end. If it tracks, its attitude and rate are those of this time."""
        if not self.track:
            return self
        placed = self.model_copy()
        placed._frame = frame_at(sky, self.site, time_s)
        return placed

    @property
    def _aim(self) -> Array:
        return unit(self.direction or (0.0, 0.0, 1.0))

    @property
    def points_only(self) -> bool:
        """Whether the roll about a boresight is left free."""
        return self.boresight is not None

    @property
    def whole(self) -> bool:
        """Whether it gives the attitude about all three axes."""
        return not (self.points_only or self.free)

    @property
    def rate_rad_s(self) -> Array:
        own = each(self.rate_deg_s, 3) * DEG
        return own + self.relative_attitude().apply(self.frame.rate_rad_s, inverse=True) if self.track else own

    def attitude(self, near: Rotation | None = None) -> Rotation:
        """The attitude. Where the roll is free, the one that the least turn from `near` reaches."""
        if not self.track:
            return self.relative_attitude(near)
        frame = self.frame.attitude
        return frame * self.relative_attitude(None if near is None else frame.inv() * near)

    def relative_attitude(self, near: Rotation | None = None) -> Rotation:
        """As the keys give it."""
        if self.boresight is not None:
            near = Rotation.identity() if near is None else near
            return Rotation.align_vectors(self._aim, near.apply(unit(self.boresight)))[0] * near
        return near if self.free and near is not None else self._given

    @cached_property
    def _given(self) -> Rotation:
        if self.quaternion_xyzw is not None:
            return Rotation.from_quat(unit(self.quaternion_xyzw))
        if self.quaternion_wxyz is not None:
            return Rotation.from_quat(unit(self.quaternion_wxyz), scalar_first=True)
        if self.axis is not None and self.angle_deg is not None:
            return Rotation.from_rotvec(unit(self.axis) * self.angle_deg * DEG)
        if self.yaw_pitch_roll_deg is not None:
            return Rotation.from_euler("ZYX", self.yaw_pitch_roll_deg, degrees=True)
        return Rotation.identity()

    def miss(self, attitude: Expression) -> tuple[Expression, Expression]:
        """How far an attitude is from this end: as small angles about each axis that counts, and as one angle.

        The attitude is relative to the tracking frame, if there is one.
        """
        if self.free:
            return ca.SX(0, 1), ca.SX(0)
        if self.boresight is not None:
            boresight, seen = unit(self.boresight), rotations.to_body(attitude, self._aim)
            sideways, along = ca.DM(rotations.across(boresight)) @ seen, ca.dot(seen, boresight)
            # Dividing keeps the opposite direction from counting as a solution.
            return 2 * sideways / (1.001 + along), ca.atan2(ca.norm_2(sideways), along)
        found = rotations.miss(self.relative_attitude().inv().as_quat(), attitude)
        return found[:3], found[3]

    def plain(self) -> End:
        """The same end for programs that know the basic keys alone: with no tie to an equilibrium and no "free"."""
        extra = {"torque_equilibrium"} | ({"gimbal_deg"} if self.gimbal_deg == FREE else set())
        if not extra & self.model_fields_set:
            return self
        plain = End(**self.model_dump(exclude_unset=True, exclude=extra))
        plain._frame = self._frame
        return plain

    def notices(self, table: str) -> list[str]:
        for key in ("quaternion_xyzw", "quaternion_wxyz"):
            length = np.linalg.norm(getattr(self, key) or 1.0)
            if abs(length - 1) > 1e-4:
                return [f"{table}.{key} has length {length:.6g}; it was normalised."]
        return []
