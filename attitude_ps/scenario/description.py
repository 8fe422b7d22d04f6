"""The tables of a scenario, and the vehicle that they describe."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from pydantic import Field, InstanceOf, PrivateAttr, StrictStr, field_validator, model_validator

from attitude_ps.arrays import Array
from attitude_ps.scenario.cones import Cone
from attitude_ps.scenario.ends import End
from attitude_ps.scenario.environment import Environment
from attitude_ps.scenario.loop_settings import ClosedLoop, Dispersions, Sensors
from attitude_ps.scenario.settings import Maneuver, Profile, Search, Tolerances
from attitude_ps.scenario.station import StationOrbit, Thrusters, split_orbit
from attitude_ps.schema import Number, ScenarioError, Table
from attitude_ps.sky.ephemeris import utc
from attitude_ps.sky.orbits import Orbit
from attitude_ps.sky.signals import Signals
from attitude_ps.sky.view import Sky
from attitude_ps.spacecraft.actuator import ActuatorPart
from attitude_ps.spacecraft.actuators.custom import Actuator, Adapter
from attitude_ps.spacecraft.actuators.jets import Jet, Jets
from attitude_ps.spacecraft.actuators.magnetorquers import Magnetorquers
from attitude_ps.spacecraft.actuators.momentum_store import MomentumStore
from attitude_ps.spacecraft.actuators.torquers import Torquers
from attitude_ps.spacecraft.actuators.wheels import Wheels
from attitude_ps.spacecraft.cmgs.array import Cmgs
from attitude_ps.spacecraft.controller import Controller
from attitude_ps.spacecraft.flexible_mode import FlexibleMode, Mode
from attitude_ps.spacecraft.hub import Hub
from attitude_ps.spacecraft.plates import Plate
from attitude_ps.spacecraft.vehicle import Vehicle

FORMAT_VERSION = 1
MAX_CONES = 100
MAX_MODES = 12
MAX_JETS = 32
MAX_PLATES = 100
MAIN_ACTUATORS = ("torquers", "wheels", "cmgs", "momentum_store")  # a vehicle has at most one of these


@dataclass(frozen=True)
class Outlook:
    """Rough times, which size the first guess and the surrogates of the sky."""

    arrival_s: float
    horizon_s: float  # longer than any maneuver worth trying
    wait_s: float = 0.0  # until the end can be held
    earliest_s: float = 0.0  # when the end's ground point rises. This one is exact.


@lru_cache(maxsize=16)
def _acceleration_rad_s2(vehicle: Vehicle) -> float:
    return vehicle.agility()[0]


class Description(Table):
    """Every table that is an `ActuatorPart` becomes an actuator, and their columns come in this order."""

    format_version: int = FORMAT_VERSION
    name: StrictStr = "Maneuver"
    epoch: StrictStr | None = None
    spacecraft: Hub
    torquers: Torquers | None = None
    wheels: Wheels | None = None
    cmgs: Cmgs | None = None
    momentum_store: MomentumStore | None = None
    custom_actuator: InstanceOf[Actuator] | None = Field(None, exclude=True)
    magnetorquers: Magnetorquers | None = None
    jet: tuple[Jet, ...] = Field((), max_length=MAX_JETS)
    controller: Controller | None = None
    orbit: StationOrbit | None = None  # for where any spacecraft is, see `ephemeris`
    environment: Environment = Environment()
    plate: tuple[Plate, ...] = Field((), max_length=MAX_PLATES)
    thrusters: Thrusters | None = None
    maneuver: Maneuver = Maneuver()
    profile: Profile = Profile()
    start: End = End()
    end: End = End()
    keep_out: tuple[Cone, ...] = Field((), max_length=MAX_CONES)
    keep_in: tuple[Cone, ...] = Field((), max_length=MAX_CONES)
    margin_percent: dict[str, Number] = Field(default_factory=dict)
    tolerances: Tolerances = Tolerances()
    solver: Search = Search()
    closed_loop: ClosedLoop = ClosedLoop()
    flexible_mode: tuple[FlexibleMode, ...] = Field((), max_length=MAX_MODES)
    sensors: Sensors = Sensors()
    dispersions: Dispersions = Dispersions()

    _ephemeris: Orbit | None = PrivateAttr(None)
    _outlook: Outlook = PrivateAttr(Outlook(0.0, 0.0))  # set where anything moves with the sky

    @model_validator(mode="wrap")
    @classmethod
    def _read_orbit(cls, tables: Any, validate: Callable[[Any], Self]) -> Self:
        tables, ephemeris = split_orbit(tables)
        scenario = validate(tables)
        if ephemeris:
            scenario._ephemeris = ephemeris
        return scenario

    @field_validator("format_version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"this release reads version {FORMAT_VERSION}, not {version}. Upgrade attitude-ps.")
        return version

    @field_validator("epoch", mode="before")
    @classmethod
    def _utc(cls, epoch: Any) -> Any:
        """ISO text in UTC, from a TOML date or from text."""
        return None if epoch is None else utc(epoch).isoformat() + "Z"

    @cached_property
    def vehicle(self) -> Vehicle:
        """With the modes whose vibration is bounded."""
        rigid = self._rigid
        modes = [mode for mode in self.modes if mode.figures.max_residual_arcsec] if self.flexible_mode else []
        return replace(rigid, others=(*rigid.others, *modes)) if modes else rigid

    @property
    def _rigid(self) -> Vehicle:
        given = [table for table in vars(self).values() if isinstance(table, ActuatorPart | Actuator)]
        given += [Jets(self.jet)] * bool(self.jet)
        actuators = tuple(Adapter(table, self) if isinstance(table, Actuator) else table for table in given)
        main = [name for name in MAIN_ACTUATORS if getattr(self, name)]
        if len(main) > 1 or not actuators:
            found = f"there are two actuator tables, [{main[0]}] and [{main[1]}]" if main else "there is no actuator"
            more = "" if main else ", or [magnetorquers] or [[jet]]"
            raise ScenarioError(
                f"{found}. Give one of [torquers], [wheels], [cmgs] and [momentum_store]{more}.", *main[1:2]
            )
        others = *(self.orbit.parts if self.orbit else ()), *self.environment.parts(self.plate)
        signals = Signals(self.sky, self.environment.sources) if self.epoch and self.ephemeris else None
        frame_rate = (0.0, -self.orbit.rate_rad_s if self.orbit else 0.0, 0.0)
        return Vehicle(self.spacecraft, actuators, others, self.controller, frame_rate, signals)

    @property
    def takes_waypoints(self) -> bool:
        return self.controller is not None and self.vehicle.lead.tracks

    @property
    def modes(self) -> tuple[Mode, ...]:
        acceleration = _acceleration_rad_s2(self._rigid) if self.flexible_mode else 0.0
        return tuple(Mode(mode.as_flown(), k, acceleration) for k, mode in enumerate(self.flexible_mode, 1))

    @property
    def unplanned_modes(self) -> list[Mode]:
        return [mode for mode in self.modes if not mode.figures.max_residual_arcsec]

    @property
    def start_states(self) -> Array:
        """Of the parts. NaN leaves one for the planner to choose."""
        return np.concatenate([part.states_at_start(vars(self.start)) for part in self.vehicle.parts])

    @property
    def end_states(self) -> Array:
        """Of the parts, with NaN for those that are free."""
        return np.concatenate([part.states_at_end(vars(self.end)) for part in self.vehicle.parts])

    @property
    def cones(self) -> list[tuple[str, int, Cone]]:
        return [(kind, n, cone) for kind in ("keep_out", "keep_in") for n, cone in enumerate(getattr(self, kind), 1)]

    @property
    def moving_cones(self) -> list[tuple[str, int, Cone]]:
        return [each for each in self.cones if each[2].body]

    @property
    def varies_with_time(self) -> bool:
        """Whether the sky moves a limit, the end or a torque."""
        return bool(self.moving_cones or self.end.track or self.vehicle.signals)

    @property
    def ephemeris(self) -> Orbit | None:
        """The TLE or the elements of [orbit], if it has them."""
        return self.orbit if self.orbit and self.orbit.locates else self._ephemeris

    @property
    def sky(self) -> Sky:
        """Nothing that needs it is accepted without an epoch."""
        return Sky(utc(self.epoch), self.ephemeris, in_lvlh=self.orbit is not None) if self.epoch else Sky()

    @property
    def wait_s(self) -> float:
        """About how long the moving sky keeps the end out of reach, if that is longer than the turn takes."""
        return self._outlook.wait_s

    @property
    def earliest_s(self) -> float:
        return self._outlook.earliest_s

    def settled(self, start: End) -> Self:
        """An unchecked copy whose start has its free states filled in."""
        return self.model_copy(update={"start": start})

    def kept_by(self, vehicle: Vehicle) -> list[int]:
        """The places among the parts' states of those that a simpler vehicle has."""
        names = [channel.name for channel in self.vehicle.channels]
        return [names.index(channel.name) for channel in vehicle.channels]

    def starting_with(self, states: Array) -> Self:
        return self.settled(self.start.model_copy(update=self.vehicle.start_keys(states)))

    def arriving(self, time_s: float) -> Self:
        """An unchecked copy whose end, if it tracks, is where the true ephemeris puts it at this time."""
        return self.model_copy(update={"end": self.end.at(self.sky, time_s)}) if self.end.track else self

    @property
    def arrival_arcsec(self) -> float:
        return self.tolerances.arrival_arcsec or self.vehicle.lead.arrival_arcsec

    @property
    def end_rate_share(self) -> float:
        """Of the peak rate, by which the end rate may be off."""
        return (self.tolerances.end_rate_percent or self.vehicle.lead.end_rate_percent) / 100

    def allowed_share(self, key: str) -> float:
        """The share of a limit that is left after its margin."""
        margins = self.margin_percent
        return 1 - margins.get(self.margin_name(key), margins.get("all", 0.0)) / 100

    def slack(self, table: str) -> float:
        """The share by which an end may exceed a limit. A start may be any state of a verified flight."""
        moving = table == "start" and (
            self.start.rate_rad_s.any() or self.start.wheel_speed_rpm or self.start.gimbal_deg
        )
        return self.tolerances.limit_percent / 100 if moving or (table == "start" and self.maneuver.recover) else 1e-9

    @staticmethod
    def margin_name(key: str) -> str:
        table, *_, name = key.split(".")
        return table if table in ("keep_out", "keep_in") else name
