"""`attitude-ps check`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import attitude_ps as aps
from attitude_ps.cli.options import AsJson, ScenarioFile
from attitude_ps.cli.progress import progress_line
from attitude_ps.cli.telemetry_options import Map
from attitude_ps.cli.terminal import show_result
from attitude_ps.errors import InputError
from attitude_ps.formats.results import plan_files
from attitude_ps.summaries import aligned


def check(
    scenario: ScenarioFile,
    commands: Annotated[
        Path, typer.Argument(help="A command table, or attitudes: profile.csv, AEM, STK, CK or a table.")
    ],
    out: Annotated[Path | None, typer.Option(help="A folder for the report, the trajectory and the summary.")] = None,
    report: Annotated[bool, typer.Option(help="With --out, write report.html.")] = True,
    as_json: AsJson = False,
    as_profile: Annotated[
        bool, typer.Option("--profile", help="Take attitudes as the body's, not as waypoints.")
    ] = False,
    channel_map: Map = None,
) -> None:
    """Fly any command table, or follow any attitude profile, and judge it. The status is 1 if it fails."""
    if out:
        plan_files.require_room_for_check(out, [scenario, commands])
    try:
        with progress_line() as progress:
            progress("flying the commands")
            checkout = _flown(scenario, commands, as_profile, channel_map)
            if out:
                progress("writing the report")
                aps.write_check(checkout, out, report=report, source=commands)
    except BaseException as error:
        if out:
            plan_files.void_check(out, str(error) or "interrupted")
        raise
    written = f"\nWritten to {out}" if out else ""
    show_result(as_json, plan_files.check_summary(checkout), _verdict(checkout) + written)
    if checkout.failures:
        raise typer.Exit(1)


def _flown(scenario: Path, commands: Path, as_profile: bool, channel_map: Path | None) -> aps.Checkout:
    from attitude_ps.schema import ScenarioError

    loaded = aps.load_scenario(scenario)
    try:
        return aps.check(loaded, commands, as_profile=as_profile, channel_map=channel_map)
    except ScenarioError as error:
        raise InputError(f"{scenario}: {error}") from None


def _verdict(checkout: aps.Checkout) -> str:
    rows = [("duration", f"{checkout.duration_s:.6g} s, {checkout.how_flown}")]
    rows.append(("arrival error", f"{checkout.miss_arcsec:.3g} arcsec"))
    rows += [
        (use.name, f"{use.peak_share:.2%} of its limit at {use.time_s:.4g} s" + ", NOT JUDGED" * (not use.judged))
        for use in checkout.limits
    ]
    verdict = {"failed": "FAILED", "passed in part": "passed IN PART"}.get(checkout.verdict, "verified")
    lines = [aligned(f"{checkout.scenario.name}: {verdict}", rows, checkout.notices)]
    lines += [f"FAIL: {failure}" for failure in checkout.failures]
    if checkout.failures:
        lines.append("Do not fly this. Correct it, or make a new one with `attitude-ps plan`.")
    elif checkout.unjudged:
        lines.append("Nothing failed, but this is not verified: see what is not judged above, or check the commands.")
    return "\n".join(lines)
