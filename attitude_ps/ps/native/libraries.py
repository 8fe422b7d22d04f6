"""Loads one of the project's C libraries: from the wheel, or else built by the system's compiler."""

from __future__ import annotations

import contextlib
import ctypes
import os
from functools import cache

import numpy as np

from attitude_ps.ps.native import prebuilt
from attitude_ps.ps.native.cache import compiler, library


def load(name: str) -> ctypes.CDLL | None:
    return None if os.environ.get("ATTITUDE_PS_COMPILE") == "0" else _loaded(name, compiler())


def why_missing() -> str:
    """The cause and the remedy, where `load` gives nothing."""
    if os.environ.get("ATTITUDE_PS_COMPILE") == "0":
        return "ATTITUDE_PS_COMPILE is 0. Unset it"
    return "this installation has no compiled solver. Install attitude-ps again with pip, or install a C compiler"


@cache
def _loaded(name: str, _compiler: str | None) -> ctypes.CDLL | None:
    simd = np.show_config("dicts")["SIMD Extensions"]
    able = {*simd["baseline"], *simd.get("found", ())}
    for processor in [prebuilt.WITH_AVX2] * ("X86_V3" in able or {"AVX2", "FMA3"} <= able) + [prebuilt.PLAIN]:
        with contextlib.suppress(OSError):
            return ctypes.CDLL(
                str(prebuilt.FOLDER / prebuilt.file_name(name, prebuilt.this_platform() or "", processor))
            )
    for tuning in (["-march=native"], []):
        if found := library(prebuilt.source(name), [*prebuilt.FLAGS, *tuning], wait=True):
            return found
    return None
