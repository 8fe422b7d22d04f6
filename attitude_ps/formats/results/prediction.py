"""The attitude history that trajectory.csv holds."""

import numpy as np
import pandas as pd

from attitude_ps.formats.dates import parse_instant
from attitude_ps.formats.results.trajectory import QUATERNION, RATES
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.telemetry.history import RATE, AttitudeHistory, Channel


def prediction(scenario: Scenario, trajectory: pd.DataFrame, tolerance_arcsec: float | None = None) -> AttitudeHistory:
    """A trajectory's attitude and rate, with the scenario's epoch and frame."""
    times_s, quaternions = trajectory.time_s.to_numpy(), trajectory[QUATERNION].to_numpy()
    return AttitudeHistory(
        times_s,
        quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True),
        {RATE: Channel(times_s, trajectory[RATES].to_numpy())} if set(RATES) <= set(trajectory) else {},
        epoch_tai_ns=parse_instant(scenario.epoch, "utc", "epoch") if scenario.epoch else None,
        frame="LVLH" if scenario.orbit else "",
        name=scenario.name,
        tolerance_arcsec=tolerance_arcsec,
    )
