"""The `attitude-ps` command. The package's public names load on first use, so that help is instant."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from attitude_ps.cli import (
    agilitoid,
    check,
    closed_loop,
    compare,
    convert,
    equilibria,
    example,
    export_c,
    inertia,
    inspect,
    plan,
    replay,
    singularities,
    slews,
    sweep,
    tour,
)
from attitude_ps.errors import AttitudePsError

INTERRUPTED = 130

# Each command by task, with a summary that fits its line of the help.
TASKS: dict[str, list[tuple[Callable[..., None], str]]] = {
    "Plan": [
        (example.example, "List the shipped scenarios, or write one out to edit."),
        (plan.plan, "Plan a maneuver, verify it, and write its commands."),
        (tour.tour, "Order many targets, and plan the slew to each."),
        (sweep.sweep, "Plan a scenario over ranges of its keys."),
    ],
    "Prepare for flight": [
        (check.check, "Fly any command table and judge it."),
        (closed_loop.montecarlo, "Find the margins to hold back, in closed loop."),
        (closed_loop.simulate, "Write simulated telemetry of a plan."),
        (replay.replay, "Show a plan in 3D, in a window or as a movie."),
        (export_c.export_c, "Write the solver for one vehicle as C source."),
    ],
    "Learn from a flight": [
        (inspect.inspect, "Draft a channel map for telemetry."),
        (slews.slews, "Find the slews in telemetry."),
        (compare.compare, "Lay telemetry over a prediction, and judge it."),
        (inertia.inertia, "Estimate the inertia from telemetry."),
        (convert.convert, "Convert an attitude history to CSV, AEM or STK."),
    ],
    "Study a vehicle": [
        (agilitoid.agilitoid, "Find how fast it can turn about each axis."),
        (singularities.singularities, "Find a CMG array's envelope and singularities."),
        (equilibria.equilibria, "List a station's torque-equilibrium attitudes."),
    ],
}


class _ByTask(TyperGroup):
    """Typer groups commands only in its Rich help, which is slow to load."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width, tasks = max(map(len, self.commands)), dict[str, list[tuple[str, str]]]()
        for name, command in self.commands.items():
            task = getattr(command, "rich_help_panel", None) or "Other"
            tasks.setdefault(task, []).append((name.ljust(width), command.get_short_help_str()))
        for task, rows in tasks.items():
            with formatter.section(task):
                formatter.write_dl(rows)


app = typer.Typer(
    cls=_ByTask, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for task, commands in TASKS.items():
    for function, summary in commands:
        settings = singularities.SETTINGS if function is singularities.singularities else None
        app.command(short_help=summary, rich_help_panel=task, context_settings=settings)(function)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"attitude-ps {version('attitude-ps')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Design spacecraft attitude maneuvers, and verify them by flying their commands."""


def main() -> None:
    # Arrow's own allocator reserves a gigabyte of address space, which counts against a cap on memory.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    gc.set_threshold(100_000)  # at the usual 700, sweeping what the imports make is a tenth of a small plan's process
    atexit.register(gc.freeze)  # and so is sweeping it again on the way out
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # redirected text is UTF-8, whatever the code page
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        app(prog_name="attitude-ps")
    except AttitudePsError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        print("error: out of memory. Allow more, or give a smaller file or problem.", file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
