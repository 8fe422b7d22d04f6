"""`attitude-ps slews`."""

import json
from dataclasses import asdict
from typing import Annotated, Any

import typer

from attitude_ps.cli.telemetry_options import Json, Map, MaxGap, Telemetry, load


def slews(
    telemetry: Telemetry,
    channel_map: Map = None,
    min_angle_deg: Annotated[float, typer.Option(help="Smaller turns are not listed.")] = 8.0,
    rest_rate_deg_s: Annotated[
        float | None, typer.Option(help="The rate below which the vehicle rests. Default: 3% of each slew's peak.")
    ] = None,
    max_gap_s: MaxGap = None,
    as_json: Json = False,
) -> None:
    """Find the slews in telemetry."""
    from attitude_ps.formats import timescales
    from attitude_ps.telemetry.slews import find_slews

    history = load(telemetry, channel_map, max_gap_s)
    rows = [asdict(slew) for slew in find_slews(history, min_angle_deg=min_angle_deg, rest_rate_deg_s=rest_rate_deg_s)]
    for row in rows:
        epoch = history.epoch_tai_ns
        row["start_utc"] = (
            None if epoch is None else timescales.iso(timescales.after(epoch, row["start_s"]), digits=3)[0]
        )
    if as_json:
        print(json.dumps(rows, indent=2))
    elif rows:
        _print_table(rows)
    else:
        print(f"No slew of {min_angle_deg:g} deg or more. --min-angle-deg lists smaller ones.")


def _print_table(rows: list[dict[str, Any]]) -> None:
    formats = {"start_s": ".1f", "duration_s": ".1f", "angle_deg": ".2f", "path_deg": ".2f", "peak_rate_deg_s": ".4f"}
    print("  ".join(f"{name:>10}" for name in formats) + ("  start_utc" if rows[0]["start_utc"] else ""))
    for row in rows:
        cells = [f"{row[name]:>{max(len(name), 10)}{form}}" for name, form in formats.items()]
        print(
            "  ".join(
                filter(None, [*cells, row["start_utc"], "" if row["complete"] else "(not seen from rest to rest)"])
            )
        )
