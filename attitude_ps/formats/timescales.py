"""Time scales. An instant is a count of nanoseconds from 2000-01-01T00:00:00 TAI; leap seconds come from ERFA."""

import warnings

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

Instants = NDArray[np.int64]
SECOND = 1_000_000_000
DAY = 86_400 * SECOND
DAY_ZERO = np.datetime64("2000-01-01", "D")
MISSING = np.iinfo(np.int64).min
FIRST_DAY, LAST_DAY = -36_524, 73_048  # 1900 to 2199
_BEHIND_TAI = {"tai": 0, "gps": 19 * SECOND, "tt": -32_184_000_000, "tdb": -32_184_000_000}
SCALES = ("utc", *_BEHIND_TAI)


def _leap_offset(days: Instants) -> Instants:
    """TAI − UTC at the start of each day."""
    first = int(days.min(initial=LAST_DAY))
    distinct, index = np.arange(first, days.max(initial=first) + 1), days - first
    year, month, day, _ = erfa.jd2cal(2451544.5, distinct.astype(float))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # of years past its table, where the last offset holds
        return np.round(erfa.dat(year, month, day, 0.0) * SECOND).astype(np.int64)[index]


def day_length(days: Instants, scale: str) -> Instants:
    return DAY + (_leap_offset(days + 1) - _leap_offset(days) if scale == "utc" else np.zeros_like(days))


def to_tai(days: ArrayLike, into_day_ns: ArrayLike, scale: str) -> Instants:
    """From days since 2000-01-01 and the time of day, which in a leap second runs past 86,400 s."""
    days = np.atleast_1d(np.asarray(days, dtype=np.int64))
    label = days * DAY + np.asarray(into_day_ns, dtype=np.int64)
    if scale == "tdb":
        label -= np.round(_tdb_less_tt_s(label / DAY) * SECOND).astype(np.int64)
    return label + (_leap_offset(days) if scale == "utc" else _BEHIND_TAI[scale])


def _tdb_less_tt_s(days: NDArray[np.float64]) -> NDArray[np.float64]:
    grid = np.unique(np.concatenate([np.floor(days), np.floor(days) + 1]))  # the series is slow, and changes slowly
    return np.interp(days, grid, erfa.dtdb(2451544.5, grid, 0.0, 0.0, 0.0, 0.0))


def from_tai(instants: ArrayLike, scale: str = "utc") -> tuple[Instants, Instants]:
    """Days since 2000-01-01 and the time of day, in UTC, TAI, GPS or TT."""
    instants = np.atleast_1d(np.asarray(instants, dtype=np.int64))
    if scale != "utc":
        return np.divmod(instants - _BEHIND_TAI[scale], DAY)
    days = instants // DAY
    days -= instants < days * DAY + _leap_offset(days)
    return days, instants - days * DAY - _leap_offset(days)


def after(epoch_tai_ns: int, time_s: ArrayLike) -> Instants:
    return epoch_tai_ns + np.round(np.atleast_1d(np.asarray(time_s, dtype=float)) * SECOND).astype(np.int64)


def iso(instants: ArrayLike, scale: str = "utc", digits: int = 6) -> list[str]:
    """Calendar dates such as 2016-12-31T23:59:60.500000."""
    unit = 10 ** (9 - digits)
    days, into_day = from_tai((np.asarray(instants, dtype=np.int64) + unit // 2) // unit * unit, scale)
    leaping = into_day >= DAY
    label = DAY_ZERO + (days * DAY + into_day - leaping * SECOND).astype("timedelta64[ns]")
    texts = [text[: 20 + digits].rstrip(".") for text in np.datetime_as_string(label, "ns").tolist()]
    for row in np.flatnonzero(leaping):
        texts[row] = f"{texts[row][:17]}60{texts[row][19:]}"
    return texts


def digits_for(time_s: NDArray[np.float64]) -> int:
    """Microseconds, unless some samples are so close that their spacing needs more."""
    steps_s = np.diff(time_s)
    return 9 if ((steps_s > 0) & (steps_s < 1e-3)).any() else 6
