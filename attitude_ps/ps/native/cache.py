"""Compiles C into a shared library, once, and keeps it for later runs and other processes.

A library's name is the hash of its source, its flags and the processor. It appears by an atomic rename and ends with
the hash of its own bytes, so a reader never loads half of one, or a damaged one.

This file imports the standard library alone, because it is also the script that compiles in the background.
"""

from __future__ import annotations

import atexit
import contextlib
import ctypes
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

COMPILE_SECONDS = 300
MAX_LIBRARIES = 500
_DIGEST = hashlib.sha256().digest_size


def compiler() -> str | None:
    """$CC, or the first C compiler on the path."""
    if os.name != "posix" or os.environ.get("ATTITUDE_PS_COMPILE") == "0":
        return None
    return _found(os.environ.get("CC"), os.environ.get("PATH"))


@cache
def _found(chosen: str | None, path: str | None) -> str | None:
    return next(
        filter(None, (shutil.which(name, path=path) for name in ([chosen] if chosen else ["cc", "gcc", "clang"]))), None
    )


def folder() -> Path:
    """The cache. Code is loaded from it, so one that others could write to gives way to a temporary one."""
    with contextlib.suppress(OSError, RuntimeError):
        chosen = os.environ.get("ATTITUDE_PS_CACHE")
        path = (
            Path(chosen) if chosen else Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "attitude-ps"
        )
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022 and os.access(path, os.W_OK):
            return path
    return _temporary_folder()


@cache
def _temporary_folder() -> Path:
    path = tempfile.mkdtemp(prefix="attitude-ps-")
    atexit.register(shutil.rmtree, path, ignore_errors=True)
    return Path(path)


@cache
def _processor() -> str:
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), platform.node())
    return platform.node() + platform.machine()


def library(source: str, flags: list[str], wait: bool) -> ctypes.CDLL | None:
    """The compiled source. If it is not in the cache, compile it now, or without `wait` start that and return None."""
    if (cc := compiler()) is None:
        return None
    key = hashlib.sha256("\0".join([source, *flags, _processor()]).encode()).hexdigest()[:32]
    target = folder() / f"{key}.so"
    if found := _load(target):
        return found
    if wait:
        return _load(target) if _compile(source, target, [cc, *flags]) else None
    with contextlib.suppress(OSError):
        _start(source, target, [cc, *flags])
    return None


def _load(path: Path) -> ctypes.CDLL | None:
    with contextlib.suppress(OSError):
        data = path.read_bytes()
        if hashlib.sha256(data[:-_DIGEST]).digest() == data[-_DIGEST:]:
            return ctypes.CDLL(str(path))
    return None


def _compile(source: str, target: Path, command: list[str]) -> bool:
    with (
        contextlib.suppress(OSError, subprocess.SubprocessError),
        tempfile.TemporaryDirectory(dir=target.parent) as scratch,
    ):
        built = Path(scratch) / "library.so"
        arguments = [*command, "-shared", "-fPIC", "-x", "c", "-", "-o", str(built), "-lm"]
        subprocess.run(arguments, input=source.encode(), capture_output=True, check=True, timeout=COMPILE_SECONDS)
        data = built.read_bytes()
        built.write_bytes(data + hashlib.sha256(data).digest())
        built.replace(target)
        for old in sorted(target.parent.glob("?" * 32 + ".so"), key=lambda path: path.stat().st_atime)[:-MAX_LIBRARIES]:
            old.unlink()
        return True
    return False


def _start(source: str, target: Path, command: list[str]) -> None:
    """The source file doubles as the claim that keeps other processes from compiling the same thing."""
    claim = target.with_suffix(".c")
    if claim.exists() and time.time() - claim.stat().st_mtime > COMPILE_SECONDS:
        claim.unlink()
    with claim.open("x", encoding="utf-8") as file:
        file.write(source)
    quiet = subprocess.DEVNULL
    script = [sys.executable, "-I", "-S", __file__, str(claim), *command]
    _STARTED[:] = [process for process in _STARTED if process.poll() is None]
    _STARTED.append(subprocess.Popen(script, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True))


_STARTED: list[subprocess.Popen[bytes]] = []


def wait_for_compilers() -> None:
    """Block until what this process started compiling in the background is in the cache."""
    while _STARTED:
        _STARTED.pop().wait()


if __name__ == "__main__":
    os.nice(10)
    claimed = Path(sys.argv[1])
    if _compile(claimed.read_text("utf-8"), claimed.with_suffix(".so"), sys.argv[2:]):
        claimed.unlink(missing_ok=True)
