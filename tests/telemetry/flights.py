"""Simulated flights with a closed form, built with SciPy alone."""

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from attitude_ps.telemetry.history import AttitudeHistory, Channel

START = Rotation.from_rotvec([0.4, -0.7, 1.1])
AXIS = np.array([2.0, -1.0, 2.0]) / 3


def slew(time_s, start_s=100.0, duration_s=120.0, angle_deg=70.0, axis=AXIS, start=START):
    """Attitudes and body rates of an eigenaxis turn whose rate is half a sine wave."""
    phase = np.pi * np.clip((time_s - start_s) / duration_s, 0, 1)
    turned_deg = angle_deg * (1 - np.cos(phase)) / 2
    rate_deg_s = angle_deg * np.pi / (2 * duration_s) * np.sin(phase)
    return start * Rotation.from_rotvec(np.outer(turned_deg, axis), degrees=True), np.outer(rate_deg_s, axis)


def noisy(attitudes, sigma_deg, seed=0):
    errors = np.random.default_rng(seed).normal(0, sigma_deg, (len(attitudes), 3))
    return attitudes * Rotation.from_rotvec(errors, degrees=True)


def history(time_s, attitudes, rate_deg_s=None, **others):
    q = attitudes.as_quat() if isinstance(attitudes, Rotation) else attitudes
    channels = {} if rate_deg_s is None else {"rate_deg_s": Channel(time_s, rate_deg_s)}
    return AttitudeHistory(time_s, q, channels, **others)


def table(time_s, attitudes, rate_deg_s=None):
    frame = pd.DataFrame(
        {"time_s": time_s} | dict(zip(["q_x", "q_y", "q_z", "q_w"], attitudes.as_quat().T, strict=True))
    )
    if rate_deg_s is not None:
        frame[["rate_x_deg_s", "rate_y_deg_s", "rate_z_deg_s"]] = rate_deg_s
    return frame


def error_deg(q_xyzw, attitudes):
    attitudes = attitudes if isinstance(attitudes, Rotation) else Rotation.from_quat(attitudes)
    return np.degrees(np.max((Rotation.from_quat(q_xyzw).inv() * attitudes).magnitude()))


def found(read):
    return {finding: count for finding, count in read.findings.items() if count}
