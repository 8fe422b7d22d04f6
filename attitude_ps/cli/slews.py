"""`attitude-ps slews`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import attitude_ps as aps
from attitude_ps.cli.options import Workers
from attitude_ps.cli.telemetry_options import Json, Map, MaxGap, Telemetry, load, tell, waiting


def slews(
    telemetry: Telemetry,
    channel_map: Map = None,
    scenario: Annotated[
        Path | None,
        typer.Option(help="A scenario with the vehicle, to tell how much shorter each slew could have been."),
    ] = None,
    min_angle_deg: Annotated[float, typer.Option(help="Smaller turns are not listed.")] = 8.0,
    rest_rate_deg_s: Annotated[
        float | None, typer.Option(help="The rate below which the vehicle rests. Default: 3% of each slew's peak.")
    ] = None,
    max_gap_s: MaxGap = None,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Find the slews in telemetry."""
    from attitude_ps.formats import timescales
    from attitude_ps.telemetry.slews import slews_apart_from_tumbling, unseen_turns_s

    vehicle = aps.load_scenario(scenario) if scenario else None
    history = load(telemetry, channel_map, max_gap_s)
    with waiting("looking for slews") as stage:
        found, tumbles = slews_apart_from_tumbling(history, min_angle_deg, rest_rate_deg_s)
        rows = [asdict(slew) for slew in found]
        if vehicle:
            stage("planning the slews")
            savings = aps.slew_savings(history, found, vehicle, workers=workers, progress=stage)
            rows = [row | asdict(saving) for row, saving in zip(rows, savings, strict=True)]
    for row in rows:
        epoch = history.epoch_tai_ns
        row["start_utc"] = (
            None if epoch is None else timescales.iso(timescales.after(epoch, row["start_s"]), digits=3)[0]
        )
    if tumbles:
        tell(f"  note: The vehicle tumbles, so {tumbles} bursts that are not from rest to rest are not listed.")
    if unseen_s := unseen_turns_s(history, found, min_angle_deg):
        times = ", ".join(f"{each:.1f}" for each in unseen_s[:10]) + (", …" if unseen_s[10:] else "")
        tell(f"  note: The attitude turns unseen in {len(unseen_s)} gaps, after {times} s. No slew is listed for them.")
    if as_json:
        print(json.dumps(rows, indent=2))
    elif rows:
        _print_table(rows)
        _print_savings(rows)
    else:
        print(f"No slew of {min_angle_deg:g} deg or more. --min-angle-deg lists smaller ones.")


def _print_table(rows: list[dict[str, Any]]) -> None:
    formats = {"start_s": ".1f", "duration_s": ".1f", "settling_time_s": ".1f", "angle_deg": ".2f", "path_deg": ".2f"}
    formats["peak_rate_deg_s"] = ".4f"
    formats |= {name: ".1f" for name in ("shortest_duration_s", "saved_percent") if name in rows[0]}
    print("  ".join(f"{name:>10}" for name in formats) + ("  start_utc" if rows[0]["start_utc"] else ""))
    for row in rows:
        cells = [
            ("-" if row[name] is None else f"{row[name]:{form}}").rjust(max(len(name), 10))
            for name, form in formats.items()
        ]
        print("  ".join(filter(None, [*cells, row["start_utc"], "" if row["complete"] else "(not seen whole)"])))


def _print_savings(rows: list[dict[str, Any]]) -> None:
    if planned := [row for row in rows if row.get("time_saved_s") is not None]:
        flown_s, saved_s = (sum(row[name] for row in planned) for name in ("duration_s", "time_saved_s"))
        print(f"Planned again, {len(planned)} of {len(rows)} would save {saved_s:.1f} s of {flown_s:.1f} s.")
        if any(row["saved_percent"] < 0 for row in planned):
            tell("  note: A negative saving is a slew flown near the vehicle's limits, or past those of the scenario.")
    for row in rows:
        if row.get("no_plan_because"):
            tell(f"  note: The slew at {row['start_s']:.1f} s has no plan: {row['no_plan_because']}")
