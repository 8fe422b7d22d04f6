"""Reads an attitude history from any format that we know, and writes one."""

import contextlib
import math
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from attitude_ps import atomic
from attitude_ps.errors import InputError
from attitude_ps.formats import timescales
from attitude_ps.formats.attitude import aem_syntax, aem_writer, interpolation, segments
from attitude_ps.formats.attitude.aem import read_aem
from attitude_ps.formats.attitude.basilisk import waypoint_lines
from attitude_ps.formats.attitude.spice import read_ck
from attitude_ps.formats.attitude.spice_writer import write_ck
from attitude_ps.formats.attitude.stk import read_stk, stk_lines
from attitude_ps.formats.channels.channel_map import ChannelMap, RateMap, read_map
from attitude_ps.formats.channels.column_names import GROUPS
from attitude_ps.formats.channels.reader import TableReader
from attitude_ps.formats.channels.sources import Sources
from attitude_ps.formats.dates import parse_instant
from attitude_ps.formats.results.plan_files import SCENARIO, read_summary
from attitude_ps.formats.signatures import refuse_known
from attitude_ps.formats.tables.delimited import release_memory
from attitude_ps.formats.text import encoding_of, read_bytes, read_head, read_text
from attitude_ps.telemetry import conventions, quaternions
from attitude_ps.telemetry.cleaning import clean
from attitude_ps.telemetry.history import RATE, AttitudeHistory, Channel

Location = str | os.PathLike[str]
WRITTEN_SUFFIXES = (".csv", ".aem", ".xml", ".a", ".bc", ".bsk")


def kind_of_file(path: Path) -> str:
    """One of plan, ck, xml, aem, stk and table, by content wherever that shows it."""
    if (path / "trajectory.csv").is_file() or (
        path.name == "trajectory.csv" and (path.parent / "summary.json").is_file()
    ):
        return "plan"
    if not path.is_file():
        return "table"  # a folder of tables, or a fault that reading will name
    head = read_head(path)
    refuse_known(path, head)
    if head.startswith((b"DAF/CK", b"NAIF/DAF")):
        return "ck"
    if head.startswith((b"DAF/", b"DAFETF", b"KPL/")):
        raise InputError(f"{path}: a SPICE kernel, but not a binary C-kernel. Name the .bc file.")
    text = head.decode(encoding_of(head), errors="ignore").lstrip("\ufeff \t\r\n").replace("\r", "\n")
    if re.match(r"<[?!]|<(\w+:)?(aem|ndm)\b", text):
        return "xml"
    if re.search(r"(?im)^[ \t]*(CCSDS_\w+_VERS|META_START)", text):
        if other := re.search(r"(?im)^[ \t]*CCSDS_(?!AEM)(\w+)_VERS", text):
            raise InputError(f"{path}: a CCSDS {other[1]}, not an attitude ephemeris. Export an AEM.")
        return "aem"
    if re.search(r"(?im)^[ \t]*(stk\.v\.|BEGIN[ \t]+Attitude)", text):
        return "stk"
    return {".aem": "aem", ".xml": "xml", ".a": "stk"}.get(path.suffix.lower(), "table")


def read_history(
    path: Location,
    channel_map: Location | ChannelMap | None = None,
    *,
    max_gap_s: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> AttitudeHistory:
    """Read and clean a table, a folder of tables, an AEM, an STK file, a C-kernel or a plan's folder.

    `path` may also be a channel map that names files beside it. What cleaning found is in `findings` and `notes`.
    `progress` is told of each stage.
    """
    path = Path(path)
    if path.suffix.lower() == ".toml" and channel_map is None:
        path, channel_map = path.parent, path
    if max_gap_s is not None and not max_gap_s > 0:
        raise InputError(f"The longest gap to bridge is {max_gap_s} s. Give a time above zero.")
    spec = read_map(channel_map) if isinstance(channel_map, str | os.PathLike) else channel_map or ChannelMap()
    kind = kind_of_file(path)
    say = progress or (lambda _: None)
    say(f"reading {path}" + (f" ({path.stat().st_size / 1e6:,.1f} MB)" if path.is_file() else ""))
    raw = _read_raw(path, kind, spec)
    release_memory()
    say(f"cleaning the {len(raw.time_s):,} samples of {path}")
    name = spec.name or raw.name or path.resolve().stem
    notes = raw.notes + interpolation.not_followed(raw, path.name)
    raw = replace(raw, name=name, frame=spec.frame or raw.frame, notes=notes)
    # The standard formats mark their own gaps, as the ends of segments.
    max_gap_s = max_gap_s or spec.max_gap_s or (None if kind == "table" else math.inf)
    try:
        measured = kind != "plan" and spec.find_faults
        history = clean(_with_body_rates(raw, spec.rate, max_gap_s), max_gap_s=max_gap_s, measured=measured)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return _with_gyro_check(history, path) if kind != "plan" else history


def read_as_written(path: Path, channel_map: Location | ChannelMap | None) -> AttitudeHistory:
    """With nothing cleaned, and each quaternion to its last digit."""
    spec = read_map(channel_map) if isinstance(channel_map, str | os.PathLike) else channel_map or ChannelMap()
    raw = _read_raw(path, kind_of_file(path), spec)
    return replace(raw, frame=spec.frame or raw.frame)


def _read_raw(path: Path, kind: str, spec: ChannelMap) -> AttitudeHistory:
    if kind == "table":
        return TableReader(Sources([path], spec.table), spec).history()
    if kind == "plan":
        return _read_plan(path if path.is_dir() else path.parent)
    if idle := spec.model_fields_set - {"format_version", "name", "frame", "max_gap_s", "find_faults", "spice"}:
        raise InputError(f"{path}: this format describes itself, so the map's {min(idle)!r} does not apply. Remove it.")
    if kind == "ck":
        return read_ck(path, spec.spice)
    if kind == "xml":
        return read_aem(path, aem_syntax.parse_xml(path, read_bytes(path, segments.MAX_BYTES)))
    text = read_text(path, segments.MAX_BYTES)
    return read_stk(path, text) if kind == "stk" else read_aem(path, aem_syntax.parse_kvn(path, text))


def _read_plan(folder: Path) -> AttitudeHistory:
    """The prediction, with the name, epoch and frame of the scenario that it was planned for."""
    spec = ChannelMap()
    history = TableReader(Sources([folder / "trajectory.csv"], spec.table), spec).history(account=False)
    scenario, path = {}, folder / SCENARIO
    if path.is_file():
        from attitude_ps.formats.inputs.scenario_file import toml_file  # which loads CasADi

        with toml_file(path) as tables:
            scenario = tables
    epoch = history.epoch_tai_ns
    if epoch is None and "epoch" in scenario:
        epoch = parse_instant(str(scenario["epoch"]), "utc", f"{path}, epoch")
    notes = history.notes
    if read_summary(folder).get("verified") is False:
        notes += ("This plan is not verified.",)
    frame = "LVLH" if "momentum_store" in scenario else ""
    name = str(scenario.get("name", folder.resolve().name))
    tolerance_arcsec = _arrival_arcsec(folder) or _arrival_arcsec(folder / "leg_01") or 1.0
    return replace(history, epoch_tai_ns=epoch, frame=frame, name=name, notes=notes, tolerance_arcsec=tolerance_arcsec)


def _arrival_arcsec(folder: Path) -> float | None:
    with contextlib.suppress(LookupError, TypeError, ValueError):
        stated = float(read_summary(folder)["end_errors"][0]["tolerance"])
        return stated if 0 < stated < math.inf else None
    return None


def _with_body_rates(raw: AttitudeHistory, spec: RateMap, max_gap_s: float | None) -> AttitudeHistory:
    """Rates in body axes and relative to the reference frame, whatever the map says that the file has."""
    if RATE not in raw.channels or (spec.axes == "body" and not spec.orbit_rate_deg_s):
        return raw
    rate = raw.channels[RATE]
    back = quaternions.conjugate(clean(replace(raw, channels={}), max_gap_s=max_gap_s).attitude_at(rate.time_s))
    values = rate.values if spec.axes == "body" else quaternions.rotate(back, rate.values)
    values = values - quaternions.rotate(back, np.array([0.0, -(spec.orbit_rate_deg_s or 0.0), 0.0]))
    return replace(raw, channels={**raw.channels, RATE: Channel(rate.time_s, values)})


def _with_gyro_check(history: AttitudeHistory, path: Path) -> AttitudeHistory:
    if RATE not in history.channels:
        return history
    share = conventions.mismatch(history.time_s, history.quaternion_xyzw, history.channels[RATE])
    if share is None or share < 0.5:
        return history
    note = (
        f"{path.name}: the rates disagree with the attitudes by {share:.0%}. "
        "Check the quaternion's order and direction, and the rates' unit, with `attitude-ps inspect`."
    )
    return replace(history, notes=(*history.notes, note))


def write_history(
    history: AttitudeHistory, path: Location, *, aem_version: str | None = None, spice_id: int | None = None
) -> None:
    """Write .csv, .aem, .xml, .a, .bc (with .tls, .tsc and .tf beside it) or Basilisk's waypoints, .bsk.

    An .aem is version 1.0, which GMAT reads, and an .xml 2.0, unless stated. `spice_id` is the spacecraft's NAIF ID.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in WRITTEN_SUFFIXES:
        raise InputError(f"{path}: the suffix says which format to write. Use one of {', '.join(WRITTEN_SUFFIXES)}.")
    version = {None: "2.0" if suffix == ".xml" else "1.0", "1": "1.0", "2": "2.0"}.get(aem_version, aem_version)
    if version not in ("1.0", "2.0"):
        raise InputError(f"There is no AEM version {aem_version!r}. Choose 1.0 or 2.0.")
    if spice_id is not None and suffix != ".bc":
        raise InputError(f"{path}: only a C-kernel has a NAIF ID. Leave it out, or write .bc.")
    if suffix == ".bc":
        write_ck(history, Path(path), spice_id)
    elif suffix == ".bsk":
        _write_lines(path, waypoint_lines(history))
    elif suffix == ".csv":
        with atomic.replacing(path) as scratch:
            _as_table(history).to_csv(scratch, index=False, lineterminator="\n")
    elif suffix == ".a":
        _write_lines(path, stk_lines(history))
    elif history.epoch_tai_ns is None:
        raise InputError(f"{path}: an AEM needs dates, and this history has none. Give the UTC of time 0 with --epoch.")
    else:
        lines = aem_writer.xml_lines if suffix == ".xml" else aem_writer.kvn_lines
        _write_lines(path, lines(history, history.epoch_tai_ns, version))


def _write_lines(path: Location, lines: Iterator[str]) -> None:
    with atomic.replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)


def _as_table(history: AttitudeHistory) -> pd.DataFrame:
    time_s = history.time_s
    columns: dict[str, object] = {"time_s": time_s}
    columns |= {f"q_{axis}": history.quaternion_xyzw[:, index] + 0.0 for index, axis in enumerate("xyzw")}
    for group in GROUPS:
        if group.channel in history.channels:
            for index, values in enumerate(history.channels[group.channel].at(time_s).T):
                columns[group.heading.format("xyz"[index] if group.width else index + 1)] = values + 0.0
    if history.epoch_tai_ns is not None:
        columns["utc"] = timescales.iso(
            timescales.after(history.epoch_tai_ns, time_s), digits=timescales.digits_for(time_s)
        )
    if history.arc_starts:
        columns["arc"] = np.append(1, 1 + np.cumsum(~history.joined))
    return pd.DataFrame(columns)
