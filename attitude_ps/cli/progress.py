"""Progress on standard error, so that standard output holds the result alone."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

LOG_INTERVAL_S = 2.0


@contextlib.contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows the present stage: by a spinner on a terminal, and now and then in a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("starting") as status:
            yield lambda stage: status.update(Text(stage))
        return
    shown = -LOG_INTERVAL_S

    def show(stage: str) -> None:
        nonlocal shown
        if time.monotonic() - shown >= LOG_INTERVAL_S:
            shown = time.monotonic()
            print(stage, file=sys.stderr, flush=True)

    yield show
