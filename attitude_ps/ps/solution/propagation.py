"""Checking a solution by flying its controls with an integrator that knows nothing of the mesh."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # its integrate is slow to load, and loads on first use
from numpy.polynomial import legendre

from attitude_ps.arrays import Array
from attitude_ps.ps.solution.covectors import STRETCH, TIME, PhaseResult
from attitude_ps.ps.statement.derivatives import Mapped
from attitude_ps.ps.transcription.angles import confined
from attitude_ps.ps.transcription.program import Index

MAX_E_FOLDS = 3.0
SHARES = np.linspace(0.0, 1.0, 8)


@dataclass(frozen=True)
class Propagation:
    """The largest differences between flown and solved states, as shares of each state's size.

    `segment_error` starts afresh at each knot, and is what `solve` checks. `drift` flies each phase in one go, so on
    an unstable system it grows however good the solution is.
    """

    segment_error: float
    drift: float


def integrate(
    rates: Callable[[float, Array], Array],
    start: Array,
    times: Array,
    sizes: Array,
    tolerance: float,
    band: int | None = None,
) -> Array:
    """One row for each time, or NaN throughout if the integrator gave up. LSODA copes with stiffness by itself."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        flown, report = scipy.integrate.odeint(
            rates,
            start,
            times,
            tfirst=True,
            rtol=tolerance,
            atol=tolerance * sizes,
            tcrit=times[-1:],
            ml=band,
            mu=band,
            mxstep=5000,
            full_output=True,
        )
    return flown if report["message"] == "Integration successful." else np.full_like(flown, np.nan)


def fly(
    result: PhaseResult, segments: Index, states: Array, ends: Array, shares: Array = SHARES, start: float = -1.0
) -> Array:
    """From `states` at τ = `start` in each segment to τ = `ends`, all at once. The axes are share, segment, state."""
    value, count = Mapped(result.derivatives.value, len(segments)), states.shape[1]
    history, inputs = result.history, np.repeat(result.inputs[:1], len(segments), axis=0)
    coefficients, limits = history.coefficients[segments][..., result.controls], (history.control_bounds, history.turns)

    def rates(share: float, flat: Array) -> Array:
        taus = start + share * (ends - start)
        controls = np.einsum("sn,snv->sv", legendre.legvander(taus, coefficients.shape[1] - 1), coefficients)
        inputs[:, :count], inputs[:, result.controls] = flat.reshape(-1, count), confined(controls, *limits)
        inputs[:, TIME], inputs[:, STRETCH] = history.times(segments, taus), history.stretch(segments, taus)
        return (value(inputs).reshape(len(segments), -1)[:, :count] * (ends - start)[:, None]).ravel()

    sizes = np.tile(result.sizes[:count], len(segments))
    return integrate(rates, states.ravel(), shares, sizes, 1e-11, count - 1).reshape(len(shares), -1, count)


def _gaps(result: PhaseResult, segments: Index, ends: Array, flown: Array) -> Array:
    taus = np.outer(SHARES, ends + 1) - 1
    solved = result.history.at(np.tile(segments, len(SHARES)), taus.ravel())[:, result.states].reshape(flown.shape)
    gaps = np.abs(flown - solved) / result.sizes[result.states]
    return np.nan_to_num(gaps.max(axis=(0, 2)), nan=np.inf, posinf=np.inf)


def segment_errors(result: PhaseResult) -> Array:
    """An unstable segment is flown only until a difference would have grown twentyfold."""
    history, count = result.history, result.history.state_count
    matrices = np.nan_to_num(result.derivatives.jacobians(result.inputs)[:, :count, :count], posinf=0.0, neginf=0.0)
    growth = np.maximum.reduceat(np.linalg.eigvals(matrices).real.max(axis=1), history.starts[:-1])
    ends = MAX_E_FOLDS / np.maximum(growth, MAX_E_FOLDS / 2) - 1
    if history.infinite:
        ends[-1] = min(ends[-1], 0.0)
    segments = np.arange(len(ends))
    return _gaps(result, segments, ends, fly(result, segments, result.knot_states[:-1], ends))


def drift(result: PhaseResult) -> float:
    state, worst, end = result.knot_states[:1], 0.0, np.ones(1)
    for k in range(len(result.history.grids) - result.history.infinite):
        flown = fly(result, np.array([k]), state, end)
        state, worst = flown[-1], max(worst, float(_gaps(result, np.array([k]), end, flown)[0]))
        if worst == np.inf:
            break
    return worst
