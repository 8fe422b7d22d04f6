"""The options of every command that runs many tasks."""

from typing import Annotated

import typer

Workers = Annotated[int | None, typer.Option(help="How many local processes to use. By default, one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")]
