"""Seeded flights with known slews, built with SciPy alone, and the score of `find_slews` on them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps.telemetry.cleaning import clean
from attitude_ps.telemetry.slews import find_slews
from tests.telemetry.flights import history, noisy


@dataclass
class Flight:
    history: object
    legs: list
    attitude: object  # as a function of time
    sigma_deg: float
    features: set


def direction(random):
    return Rotation.random(rng=random).apply([1.0, 0, 0])


def profile(random):
    """The share of the turn made, against time in units of the slew's own, and when it is over."""
    kind = random.choice(["half sine", "smooth", "trapezoid", "ringing", "ringing", "overdamped"])
    if kind == "half sine":
        return kind, lambda u: (1 - np.cos(np.pi * np.minimum(u, 1))) / 2, 1.0
    if kind == "smooth":
        return kind, lambda u: np.polyval([6, -15, 10, 0, 0, 0], np.minimum(u, 1)), 1.0
    if kind == "trapezoid":
        ramp = random.uniform(0.05, 0.5)

        def turned(u):
            corners = np.maximum(np.minimum(u, 1)[:, None] - [0, ramp, 1 - ramp], 0) ** 2
            return corners @ [1, -1, -1] / (2 * ramp * (1 - ramp))

        return kind, turned, 1.0
    damping = random.uniform(0.15, 0.9) if kind == "ringing" else random.uniform(1.01, 1.5)
    fast, slow = 4 * (-damping + np.array([-1, 1]) * np.sqrt(complex(damping**2 - 1)))
    return (
        kind,
        lambda u: 1 - ((fast * np.exp(slow * u) - slow * np.exp(fast * u)) / (fast - slow)).real,
        -7.5 / slow.real,
    )


def flight(seed):
    """Three to six slews of 10° to 170°, at one vehicle's pace, with any of the troubles of real records."""
    random = np.random.default_rng(seed)
    features = {name for name in ("tracking", "gaps", "jumps", "gyros", "whole seconds") if random.random() < 0.4}
    pace_s = 10 ** random.uniform(1.3, 3)
    period_s = pace_s / 10 ** random.uniform(1.3, 2.3)
    if not 1 < period_s < 5:
        features.discard("whole seconds")
    sigma_deg = random.choice([0, 0.0005, 0.005, 0.03])
    legs, start_s = [], pace_s * random.uniform(0.5, 3)
    for _ in range(random.integers(3, 7)):
        kind, share, over = profile(random)
        angle_deg = random.uniform(10, 170)
        unit_s = pace_s * np.sqrt(angle_deg / 90)
        hold_s = pace_s * 10 ** random.uniform(0, 1)
        tracks = "tracking" in features and random.random() < 0.7
        rate = direction(random) * tracks * random.uniform(0.02, 0.2) * angle_deg / unit_s
        legs.append((start_s, unit_s, over, share, angle_deg * direction(random), rate, random.uniform(-0.5, 0.5)))
        features.add(kind)
        start_s += unit_s * over + hold_s
    origin = Rotation.random(rng=random)

    def attitude(time_s):
        """Each slew takes up the next target's rate as it goes, and that rate drifts by up to half."""
        turned = origin
        for index, (begins_s, unit_s, _, share, turn_deg, rate, drift) in enumerate(legs):
            stop_s, stop_unit_s = legs[index + 1][:2] if index + 1 < len(legs) else (start_s, 1.0)
            grid_s = np.linspace(begins_s, stop_s + stop_unit_s / 2, 4000)
            speed = np.clip((grid_s - begins_s) / (unit_s / 2), 0, 1) * np.clip(
                1 - (grid_s - stop_s) / (stop_unit_s / 2), 0, 1
            )
            speed *= 1 + drift * (grid_s - begins_s) / max(stop_s - begins_s, 5 * unit_s)
            tracked_s = np.interp(time_s, grid_s, np.cumsum(speed) * (grid_s[1] - grid_s[0]))
            turned = turned * Rotation.from_rotvec(
                np.outer(share(np.maximum(time_s - begins_s, 0) / unit_s), turn_deg), degrees=True
            )
            turned = turned * Rotation.from_rotvec(np.outer(tracked_s, rate), degrees=True)
        return turned

    time_s = np.arange(0, start_s, period_s)
    kept = random.random(len(time_s)) > random.choice([0, 0.1])
    if "gaps" in features:  # one anywhere, and one that hides up to two fifths of a slew
        begins_s, unit_s = legs[random.integers(len(legs))][:2]
        for gap_s in (random.uniform(0, start_s), begins_s + unit_s * random.uniform(0.05, 0.5)):
            kept &= (time_s < gap_s) | (time_s > gap_s + unit_s * random.uniform(0.1, 0.4))
    time_s = time_s[kept]
    truth = attitude(time_s)
    rate = (truth.inv() * attitude(time_s + pace_s / 1000)).as_rotvec(degrees=True) / (pace_s / 1000)
    measured = noisy(truth, sigma_deg, seed).as_quat()
    if "jumps" in features:
        row = np.searchsorted(time_s, random.uniform(0, start_s))
        jump = Rotation.from_rotvec(direction(random) * random.uniform(60, 170), degrees=True)
        if row < len(time_s) and time_s[row] - time_s[row - 1] < 2.5 * period_s:  # in a gap, none could tell
            measured[row:] = (jump * Rotation.from_quat(measured[row:])).as_quat()
    tags_s = np.floor(time_s) if "whole seconds" in features else time_s
    raw = history(tags_s, measured, rate if "gyros" in features else None)
    return Flight(clean(raw), legs, attitude, sigma_deg, features)


def score(flown):
    """For each true slew "right" or what is wrong, and then "extra" for each listed slew that is none of them.

    While a target moves, the angle depends on the instants at which it is taken, so those of the listed slew are used.
    These may then leave out 1% of the slew's own turn, or the noise.
    """
    found, marks, used = find_slews(flown.history), [], set()
    for start_s, unit_s, over, share, turn_deg, *_ in flown.legs:
        lasting_s = unit_s * over
        within = [s for s in found if -0.7 * lasting_s < start_s - s.start_s < s.duration_s - 0.1 * lasting_s]
        used |= set(within)
        if len(within) != 1:
            marks.append("split" if within else "missed")
            continue
        (slew,) = within
        # A tag that is cut to the second is half a second early on average, which no finder can know.
        edges_s = np.array([slew.start_s, slew.start_s + slew.duration_s]) + ("whole seconds" in flown.features) / 2
        tracks = "tracking" in flown.features
        first, last = flown.attitude(edges_s if tracks else start_s + np.array([0, lasting_s]))
        errors_deg = [slew.angle_deg - np.degrees((first.inv() * last).magnitude())]
        if tracks:
            errors_deg.append(np.linalg.norm(turn_deg) * (1 - np.ptp(share(np.maximum(edges_s - start_s, 0) / unit_s))))
        if start_s - edges_s[0] > 0.45 * lasting_s or edges_s[1] - start_s > 1.45 * lasting_s:
            marks.append("too long")
        else:
            # The angle between two noisy samples scatters by √2 σ, so this is 3.5 of its standard deviations.
            allowed_deg = max(0.01 * np.linalg.norm(turn_deg), 5 * flown.sigma_deg)
            marks.append("right" if np.abs(errors_deg).max() <= allowed_deg else "wrong angle")
    return marks + ["extra"] * len(set(found) - used)
