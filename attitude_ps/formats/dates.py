"""Dates and times of day as they are written."""

import datetime
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from attitude_ps.errors import InputError
from attitude_ps.formats.tables import cells
from attitude_ps.formats.timescales import DAY, FIRST_DAY, LAST_DAY, MISSING, SECOND, Instants, day_length, to_tai

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
Place = Callable[[int], str]

_SCALE_WORDS = {"Z": "utc", "UTC": "utc", "UTCG": "utc", "GMT": "utc", "TAI": "tai", "TT": "tt", "TDT": "tt"}
_SCALE_WORDS |= {"GPS": "gps", "TDB": "tdb"}
_ZONE = rf" ?(?:([AP])\.?M\.?)? ?({'|'.join(_SCALE_WORDS)})? ?([-+]\d\d(?::?\d\d)?)?"
_STAMP = re.compile(
    r"(\d{2,4}[-/: ]\d{3}(?=[-/:T_ ])|.*?[\w.])(?:[T_ ]|, | ?[-/:] ?| AT ) *(\d\d?):(\d\d)(?::(\d\d)(?:[.,:](\d*))?)?"
    + _ZONE
)
_COMPACT = re.compile(r"(\d{7,8})[T_ -]?(\d\d)(\d\d)(\d\d)(?:[.,](\d*))?" + _ZONE)
_ELAPSED = re.compile(r"T?([-+])?(?:(\d{1,5})(?:[/: ]|D | DAYS?,? ))?(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d*)?)")
_PLAIN_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(Z|[-+]\d\d:\d\d)?"
_DAY_ZERO = datetime.date(2000, 1, 1)


def parse_instant(text: str, scale: str = "utc", place: str = "epoch") -> int:
    instant = int(parse_dates([text], scale, lambda _: place)[0])
    if instant == MISSING:
        raise InputError(f"{place}: {text!r} is not a date. Write it as 2024-03-01T12:00:00.")
    return instant


def parse_dates(
    texts: Sequence[str] | pd.Series, scale: str | None, place: Place, date_order: str | None = None
) -> Instants:
    """Instants, MISSING where a text is blank. With no `scale` it is the one written after the time, or else UTC."""
    series = pd.Series(texts, dtype="string")
    if (quick := _plain_iso(series, scale)) is not None:
        return quick
    written = [cells.trimmed(text) for text in series.fillna("").tolist()]
    rows = [row for row, text in enumerate(written) if text not in cells.BLANKS]
    instants = np.full(len(written), MISSING)
    if not rows:
        return instants

    def refuse(index: int, fault: str) -> InputError:
        return InputError(f"{place(rows[index])}: {written[rows[index]][:60]!r} {fault}.")

    parts = []
    for index, row in enumerate(rows):
        if (part := _split(written[row])) is None:
            raise refuse(index, "is not a date and time. Write it as 2024-03-01T12:00:00 or 2024-061T12:00:00")
        parts.append(part)
    dates, minutes, into_minute, words = zip(*parts, strict=True)
    for word in dict.fromkeys(filter(None, words)):
        # CCSDS lets a Z end a time in any scale.
        if word != "Z" and (scale := scale or _SCALE_WORDS[word]) != _SCALE_WORDS[word]:
            raise refuse(
                words.index(word), f"is not in {str(scale).upper()}, as the other times are. Use one time scale"
            )
    carried, minute = np.divmod(np.array(minutes), 1440)
    days = _days(dates, date_order, refuse) + carried
    into_day = minute * 60 * SECOND + np.array(into_minute)
    unreal = (np.array(into_minute) >= 60 * SECOND) & (
        (minute != 1439) | (into_day >= day_length(days, scale or "utc"))
    )
    if unreal.any():
        raise refuse(int(unreal.argmax()), "has a second 60 where there was no leap second. Correct it")
    instants[rows] = to_tai(days, into_day, scale or "utc")
    return instants


def _plain_iso(series: pd.Series, scale: str | None) -> Instants | None:
    """The common case, many times faster."""
    import pyarrow
    from pyarrow import compute

    if not len(series) or series.hasnans or not (first := re.fullmatch(_PLAIN_ISO, series.iloc[0])):
        return None
    texts = pyarrow.array(series)
    if compute.min(compute.binary_length(texts)).as_py() < 19:
        return None
    try:
        kind = pyarrow.timestamp("ns", "UTC" if first[1] else None)
        since_1970 = texts.cast(kind).cast(pyarrow.int64()).to_numpy()
    except pyarrow.ArrowInvalid:  # a second 60, or a fault that the slow way will name
        return None
    days, into_day = np.divmod(since_1970, DAY)
    days -= (_DAY_ZERO - datetime.date(1970, 1, 1)).days
    return to_tai(days, into_day, scale or "utc") if FIRST_DAY <= days.min() <= days.max() <= LAST_DAY else None


def _split(text: str) -> tuple[str, int, int, str | None] | None:
    """The date as written, minutes into its day at Greenwich, nanoseconds into the minute, and the scale's word."""
    text = " ".join(text.upper().split())
    match = len(text) < 80 and (_COMPACT.fullmatch(text) or _STAMP.fullmatch(text))
    if not match:
        return (text, 0, 0, None) if re.fullmatch(r"\d{4}-(\d\d-\d\d|\d{3})", text) else None
    date, hours, minutes, seconds, fraction, half, word, zone = match.groups()
    hour, minute, second = int(hours), int(minutes), int(seconds or 0)
    nanoseconds = second * SECOND + int((fraction or "").ljust(9, "0")[:9])
    if minute > 59 or second > 60 or (hour, minute, nanoseconds) > (24, 0, 0) or (half and hour > 12):
        return None
    if half:
        hour = hour % 12 + 12 * (half == "P")
    if zone:
        minute -= int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0))
    return date, 60 * hour + minute, nanoseconds, word


def _days(dates: Sequence[str], date_order: str | None, refuse: Callable[[int, str], InputError]) -> Instants:
    """Days from 2000-01-01. Day and month are told apart by the whole column, or not at all."""
    distinct = list(dict.fromkeys(dates))
    readings = [
        [_day(date, order) for date in distinct] for order in ([date_order] if date_order else ["dmy", "mdy", "ymd"])
    ]
    sound = [reading for reading in readings if None not in reading]
    if not sound:
        furthest = max(reading.index(None) for reading in readings)
        raise refuse(dates.index(distinct[furthest]), "has no valid date from 1900 to 2199. Write it as 2024-03-01")
    if any(reading != sound[0] for reading in sound):
        raise refuse(
            0,
            'can be read as more than one date. Write it as 2024-03-01, or give date_order = "dmy", "mdy" or "ymd" '
            "under [time] in a channel map",
        )
    lookup = dict(zip(distinct, sound[0], strict=True))
    return np.array([lookup[date] for date in dates], dtype=np.int64)


def _day(text: str, order: str) -> int | None:
    text = re.sub(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*|(?<=\d)(ST|ND|RD|TH)\b", "", text)
    if compact := re.fullmatch(r"(\d{4})(?:(\d\d)(\d\d)|(\d{3}))", text):
        text = "-".join(filter(None, compact.groups()))
    fields = re.findall(r"\d+|[^\W\d_]+", text)
    numbers = [field for field in fields if field.isdigit()]
    try:
        if len(fields) == len(numbers) == 2 and len(fields[1]) == 3:
            year = _year(fields[0])
            date = datetime.date(year, 1, 1) + datetime.timedelta(int(fields[1]) - 1)
            if date.year != year:
                return None
        elif len(fields) == 3 and len(numbers) == 2:
            month = MONTHS.index(next(field for field in fields if not field.isdigit())[:3].title()) + 1
            day_text, year_text = reversed(numbers) if len(numbers[0]) == 4 else numbers
            date = datetime.date(_year(year_text), month, int(day_text))
        elif len(fields) == len(numbers) == 3:
            dotted = "." in text and len(fields[2]) == 4  # where dates have dots, the day comes first
            named = dict(zip("ymd" if len(fields[0]) == 4 else "dmy" if dotted else order, fields, strict=True))
            date = datetime.date(_year(named["y"]), int(named["m"]), int(named["d"]))
        else:
            return None
    except (ValueError, OverflowError):
        return None
    days = (date - _DAY_ZERO).days
    return days if FIRST_DAY <= days <= LAST_DAY else None


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) + (0 if len(text) == 4 else 1900 if int(text) >= 57 else 2000)  # nothing flew before 1957


def parse_clock(text: str) -> float | None:
    """Seconds in a time with no date: 01:02:03.5, or with days in front as 012/01:02:03.5."""
    if not (match := _ELAPSED.fullmatch(cells.trimmed(text).upper())):
        return None
    sign, days, hours, minutes, seconds = match.groups()
    total_s = 86400 * int(days or 0) + 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
    return -total_s if sign == "-" else total_s
