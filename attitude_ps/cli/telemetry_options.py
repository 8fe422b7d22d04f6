"""What the commands that read telemetry share."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from attitude_ps.formats.channel_map import ChannelMap
    from attitude_ps.telemetry.history import AttitudeHistory

Telemetry = Annotated[
    Path,
    typer.Argument(help="A table, a folder of tables, an AEM, an STK .a file, a SPICE C-kernel or a plan's folder."),
]
Map = Annotated[Path | None, typer.Option("--map", help="A channel map. `inspect` drafts one.", metavar="MAP.toml")]
MaxGap = Annotated[
    float | None, typer.Option(help="The longest gap to interpolate across. Default: six sampling periods.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]


def tell(text: str) -> None:
    """On standard error, with nothing in it that a terminal would obey."""
    print("".join(each if each.isprintable() else "?" for each in text), file=sys.stderr)


def load(path: Path, channel_map: Path | ChannelMap | None, max_gap_s: float | None = None) -> AttitudeHistory:
    """Read a history, and say what was read and what was cleaned."""
    from attitude_ps.formats.histories import read_history
    from attitude_ps.telemetry.cleaning import describe

    history = read_history(path, channel_map, max_gap_s=max_gap_s)
    carried = ", ".join(["attitude", *history.channels])
    tell(f"{path}: {len(history.time_s):,} samples over {history.time_s[-1] - history.time_s[0]:.6g} s ({carried})")
    for count, text in describe(history):
        tell(f"{count:>9,} {text}")
    for note in history.notes:
        tell(f"  note: {note}")
    return history
