"""What a running solver must heed: Ctrl-C, and the other threads that wait for their turn."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

this_thread = threading.local()


@contextlib.contextmanager
def out_of_turn() -> Iterator[None]:
    """Let another thread go on meanwhile."""
    turn = getattr(this_thread, "turn", None)
    if turn:
        turn.release()
    try:
        yield
    finally:
        if turn:
            turn.acquire()


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Hold Ctrl-C back until Ipopt has stopped, because an exception must not unwind through its C++."""
    pressed: list[int] = []
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    unwanted = getattr(this_thread, "over", None)  # Ctrl-C itself reaches the main thread alone
    try:
        yield lambda: bool(pressed or (unwanted and unwanted.is_set()))
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
