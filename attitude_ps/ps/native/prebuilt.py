"""The C libraries that a wheel carries, and all that differs between platforms in building and finding them.

This file imports the standard library alone, because `hatch_build.py` runs it before the package is installed.
"""

from __future__ import annotations

import hashlib
import platform
import re
import subprocess
import sys
import sysconfig
import tempfile
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent / "built"
SOLVER_FOLDER = Path(__file__).parents[1] / "solvers" / "riccati" / "c"
_HEADERS = ("ps_solver.h", "ps_dense.h", "ps_group.h", "ps_internal.h")
SOLVER_FILES = (*_HEADERS, "ps_program.c", "ps_riccati.c", "ps_interior.c")
LIBRARIES = {
    "solver": [SOLVER_FOLDER / name for name in (*SOLVER_FILES, "ps_staging.c")],
    "tape": [Path(__file__).with_name("tape.c")],
}
FLAGS = ["-O2", "-ftree-vectorize", "-fno-math-errno"]

# A wheel's platform tag, and Zig's name for it. CasADi has no wheels for musl, or for Windows on ARM.
TARGETS = {
    "manylinux_2_17_x86_64": "x86_64-linux-gnu.2.17",
    "manylinux_2_17_aarch64": "aarch64-linux-gnu.2.17",
    "macosx_11_0_x86_64": "x86_64-macos.11.0",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
    "win_amd64": "x86_64-windows-gnu",
}
PLAIN, WITH_AVX2 = "baseline", "x86_64_v3"


@cache
def source(name: str) -> str:
    return re.sub(r'#include ".*"', "", "".join(path.read_text("utf-8") for path in LIBRARIES[name]))


@cache
def this_platform() -> str | None:
    """That of the interpreter, which may be emulated."""
    if sys.platform == "win32":
        wanted = sysconfig.get_platform().replace("-", "_")
    elif sys.platform == "darwin":
        wanted = f"macosx_11_0_{platform.machine()}"
    else:
        wanted = f"manylinux_2_17_{platform.machine()}" if platform.libc_ver()[0] == "glibc" else ""
    return wanted if wanted in TARGETS and sys.maxsize > 2**32 else None


def file_name(name: str, tag: str, processor: str) -> str:
    """It has the hash of the source, so a library is never used after its source has changed."""
    digest = hashlib.sha256(source(name).encode()).hexdigest()[:12]
    return f"{name}-{digest}-{tag}-{processor}.{'dll' if tag.startswith('win') else 'so'}"


def build(tag: str, folder: Path) -> list[Path]:
    """With the compiler of the `ziglang` package, which makes any of these on any of them."""
    folder.mkdir(parents=True, exist_ok=True)
    built = []
    for name in LIBRARIES:
        for processor in (PLAIN, WITH_AVX2)[: 1 + TARGETS[tag].startswith("x86_64")]:
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                (text := Path(scratch, f"{name}.c")).write_text(source(name), "utf-8")
                made, code = Path(scratch, file_name(name, tag, processor)), text.with_suffix(".o")
                zig = [sys.executable, "-m", "ziglang", "cc", "-target", TARGETS[tag], *FLAGS, "-fPIC"]
                subprocess.run([*zig, f"-mcpu={processor}", "-c", str(text), "-o", str(code)], check=True)
                # Linked apart, or Zig would spend a minute more on Windows' run-time library for each processor.
                subprocess.run([*zig, f"-mcpu={PLAIN}", "-shared", "-s", str(code), "-o", str(made), "-lm"], check=True)
                built.append(made.replace(folder / made.name))
    return built
