"""Whether a vehicle tumbles: its rate comes and goes between the bursts much as it does within them."""

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.telemetry.motion.path import Path
from attitude_ps.telemetry.quaternions import length

WANDER = 0.02  # of the usual burst's turn
FEWEST_STRETCHES = 20


def tumbles(paths: list[Path], starts_s: Array, widths_s: Array, turns_deg: Array) -> bool:
    """Whether most stretches outside these bursts and any gap, three bursts long, are far from steady."""
    span_s, ends_s, bends_deg = 3 * float(np.median(widths_s)), starts_s + widths_s, [np.zeros(0)]
    for path in paths if span_s else ():
        count = min(int(np.ptp(path.time_s) / span_s), len(path.time_s) // 3)
        first_s = np.linspace(path.time_s[0], path.time_s[-1] - span_s, count)
        first_s = first_s[np.searchsorted(starts_s, first_s + span_s) == np.searchsorted(ends_s, first_s)]
        gaps = np.append(0, np.cumsum(path.unseen))
        first_s = first_s[np.interp(first_s, path.time_s, gaps) == np.interp(first_s + span_s, path.time_s, gaps)]
        if len(first_s):
            first, middle, last = (path.at(first_s + share * span_s) for share in (0.0, 0.5, 1.0))
            bends_deg.append(length(middle - (first + last) / 2))
    every_deg = np.concatenate(bends_deg)
    return len(every_deg) >= FEWEST_STRETCHES and bool(np.median(every_deg) > WANDER * np.median(turns_deg))
