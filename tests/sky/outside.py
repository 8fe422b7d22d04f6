"""The sky by Skyfield with JPL's DE421, and the flight by SciPy. Nothing here imports the product."""

import datetime
from functools import cache
from importlib.resources import files
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

api = pytest.importorskip("skyfield.api")
pytest.importorskip("skyfield_data")
TIMESCALE = api.load.timescale(builtin=True)
EARTH_RADIUS_KM = 6378.137


def made_up_tle(day, inclination_deg, node_deg, eccentricity, revolutions_a_day):
    """`day` is the epoch as a TLE writes it, such as 24100.5."""
    first = f"1 99999U 24001A   {day:014.8f}  .00001000  00000-0  50000-4 0  999"
    second = (
        f"2 99999 {inclination_deg:8.4f} {node_deg:8.4f} {round(eccentricity * 1e7):07} 270.0000  20.0000 "
        f"{revolutions_a_day:11.8f}   10"
    )
    return [line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10) for line in (first, second)]


@cache
def planets():
    return api.load_file(str(files("skyfield_data") / "data" / "de421.bsp"))


def instants(epoch, times_s):
    start = TIMESCALE.from_datetime(datetime.datetime.fromisoformat(epoch))
    return TIMESCALE.tt_jd(start.whole, start.tt_fraction + np.atleast_1d(times_s) / 86400)


def ut1_minus_utc_s(epoch):
    return float(instants(epoch, 0.0).dut1[0])


def normalised(rows):
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def apart_deg(first, second):
    return np.degrees(2 * np.arcsin(np.linalg.norm(normalised(first) - normalised(second), axis=-1) / 2))


def state(tle, epoch, times_s):
    at = api.EarthSatellite(*tle, ts=TIMESCALE).at(instants(epoch, times_s))
    return at.position.km.T, at.velocity.km_per_s.T


def seen(body, tle, epoch, times_s):
    """The apparent direction, and the angular radius in degrees of the Earth or of a point."""
    if body == "earth":
        position = state(tle, epoch, times_s)[0]
        return normalised(-position), np.degrees(np.arcsin(EARTH_RADIUS_KM / np.linalg.norm(position, axis=1)))
    observer = planets()["earth"] + api.EarthSatellite(*tle, ts=TIMESCALE) if tle else planets()["earth"]
    apparent = observer.at(instants(epoch, times_s)).observe(planets()[body]).apparent(deflectors=())
    return normalised(apparent.position.km.T), 0.0


def tracking_frames(tle, epoch, times_s, site=None):
    position, velocity = state(tle, epoch, times_s)
    target = api.wgs84.latlon(*site).at(instants(epoch, times_s)).position.km.T if site else 0.0
    pairs = zip(normalised(target - position), normalised(np.cross(velocity, position)), strict=True)
    fits = (Rotation.align_vectors(pair, [[0, 0, 1], [0, 1, 0]], weights=[np.inf, 1])[0] for pair in pairs)
    return Rotation.concatenate(list(fits))


def tracking_state(tle, epoch, time_s, site=None):
    """The attitude, and the body rate in rad/s."""
    before, now, after = tracking_frames(tle, epoch, time_s + np.array([-0.1, 0, 0.1]), site)
    return now, (before.inv() * after).as_rotvec() / 0.2


def fly(moments_kg_m2, attitude, rate_rad_s, commands, step_s):
    """Times, attitudes and rates of a rigid body under torques that are linear between the rows of a table."""
    inertia, rows = np.array(moments_kg_m2, float), commands.to_numpy()

    def slope(time_s, x, first, last):
        torque = first[1:] + (last[1:] - first[1:]) * (time_s - first[0]) / (last[0] - first[0])
        vector, scalar, rate = x[:3], x[3], x[4:]
        spin = (torque - np.cross(rate, inertia * rate)) / inertia
        return np.r_[(scalar * rate + np.cross(vector, rate)) / 2, -vector @ rate / 2, spin]

    times, states = [0.0], [np.r_[attitude.as_quat(), rate_rad_s]]
    for first, last in pairwise(rows):
        if last[0] > first[0]:
            at = np.linspace(first[0], last[0], 2 + int((last[0] - first[0]) / step_s))[1:]
            flown = solve_ivp(
                slope, (first[0], last[0]), states[-1], "DOP853", at, args=(first, last), rtol=1e-11, atol=1e-13
            )
            times += list(at)
            states += list(flown.y.T)
    return np.array(times), Rotation.from_quat(np.array(states)[:, :4]), np.array(states)[:, 4:]
