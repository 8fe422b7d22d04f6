"""One process that performs the executor's tasks.

It is a fresh interpreter that talks over its standard streams. Unlike `multiprocessing` it never imports the user's
script, which therefore needs no `__main__` guard, and it ends when its input closes, however its parent ended.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import IO

import cloudpickle

from attitude_ps.errors import AttitudePsError

POLL_S = 0.05
ATTEMPTS = 2
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from attitude_ps.worker import serve; serve()"
_READY = b"attitude-ps worker ready\n"


class TaskError(AttitudePsError):
    """A task raised something unexpected, ran out of time, or lost its process."""


class Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    def perform(self, task: bytes, timeout_s: float | None, stopped: Callable[[], bool]) -> bytes:
        """The pickled value and error of a pickled function and item."""
        for _ in range(ATTEMPTS):
            process = self._process or self._start()
            assert process.stdin is not None
            with contextlib.suppress(OSError):  # a dead process shows in its answer
                _send(process.stdin, task)
            if answer := self._answer(timeout_s, stopped):
                return answer
            self.end()
        raise TaskError(
            f"the task's process died {ATTEMPTS} times, last with status {process.returncode}. If memory ran out, use "
            "fewer workers."
        )

    def _answer(self, timeout_s: float | None, stopped: Callable[[], bool]) -> bytes | None:
        deadline = time.monotonic() + (float("inf") if timeout_s is None else timeout_s)
        while not stopped() and time.monotonic() < deadline:
            with contextlib.suppress(queue.Empty):
                return self._answers.get(timeout=POLL_S)
        self.end()
        raise TaskError("the task was stopped." if stopped() else f"the task took over {timeout_s:g} s. Allow it more.")

    def _start(self) -> subprocess.Popen[bytes]:
        # In a group of its own it does not see Ctrl-C, so the parent alone decides how the run ends.
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._answers = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(self._process.stdout, self._answers), daemon=True).start()
        return self._process

    def end(self) -> None:
        process, self._process = self._process, None
        if process is None or process.stdin is None:
            return
        with contextlib.suppress(OSError):
            _kill(process.pid)
        with contextlib.suppress(OSError):
            process.stdin.close()
        process.wait()


def _kill(pid: int) -> None:
    """End a worker, with any compiler that it has started."""
    if sys.platform == "win32":
        os.kill(pid, signal.SIGTERM)
    else:
        os.killpg(pid, signal.SIGKILL)


def _send(stream: IO[bytes], message: bytes) -> None:
    stream.write(len(message).to_bytes(8) + message)
    stream.flush()


def _relay(stream: IO[bytes], messages: queue.SimpleQueue[bytes | None]) -> None:
    while (size := int.from_bytes(stream.read(8))) and len(message := stream.read(size)) == size:
        messages.put(message)


def _listen(stream: IO[bytes], answers: queue.SimpleQueue[bytes | None]) -> None:
    with stream:
        if any(line.endswith(_READY) for line in stream):  # a site's start-up code may have printed first
            _relay(stream, answers)
    answers.put(None)


def serve() -> None:
    """The worker's side. Whatever a task prints goes to standard error."""
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sink.write(_READY)
    tasks: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    def watch() -> None:
        _relay(source, tasks)
        _kill(os.getpid())

    threading.Thread(target=watch, daemon=True).start()
    while task := tasks.get():
        answer = _attempt(task)
        sys.stdout.flush()
        with contextlib.suppress(OSError):  # the parent has gone, and `watch` is about to end this process
            _send(sink, answer)


def _attempt(task: bytes) -> bytes:
    try:
        function, item = pickle.loads(task)
        return cloudpickle.dumps((function(item), None))
    except (Exception, SystemExit) as error:
        if isinstance(error, AttitudePsError):
            with contextlib.suppress(Exception):  # not every subclass can be rebuilt from its arguments
                pickle.loads(answer := cloudpickle.dumps((None, error)))
                return answer
        failure = TaskError(f"{type(error).__name__}: {error}")
        failure.add_note(traceback.format_exc())
        return pickle.dumps((None, failure))
