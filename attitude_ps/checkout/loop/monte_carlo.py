"""Many dispersed flights of one plan, and the margins that they call for."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from attitude_ps.analysis.agility import agilitoid
from attitude_ps.arrays import Array
from attitude_ps.checkout.loop import flights
from attitude_ps.checkout.loop.reference import Reference
from attitude_ps.checkout.loop.result import LoopFlight, Planned, checkout_of, fly_closed_loop, limit_keys, limit_shares
from attitude_ps.checkout.loop.truth import Truth, random_stream
from attitude_ps.checkout.loop.tuning import phase_margin_deg
from attitude_ps.checkout.verdict import Checkout
from attitude_ps.display import Displayed
from attitude_ps.errors import AttitudePsError, InputError
from attitude_ps.executor import Executor
from attitude_ps.rotations import unit
from attitude_ps.summaries import aligned, versions

FORMAT_VERSION = 1
MAX_RUNS = 100_000
BATCH = 25  # runs in one task; it must not depend on the workers, or the rounding would
BATCH_NUMBERS = 10_000_000
BINS = 300
PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "worst": 100}
LARGEST_MARGIN_PERCENT = 75.0
LEAST_PHASE_MARGIN_DEG = 20.0


def monte_carlo(
    plan: Planned | Checkout,
    runs: int = 200,
    *,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> MonteCarlo:
    """Fly a plan through the closed loop on vehicles drawn from the scenario's [dispersions]."""
    if not isinstance(runs, int | np.integer) or not 1 <= runs <= MAX_RUNS:
        raise InputError(f"There cannot be {runs} runs. Give a whole number from 1 to {MAX_RUNS:,}.")
    random_stream(seed, 0, 0)
    checkout = checkout_of(plan)
    nominal = fly_closed_loop(checkout)
    size = int(np.clip(BATCH_NUMBERS // nominal._states.size, 1, BATCH))
    batches = [range(first, min(first + size, runs + 1)) for first in range(1, runs + 1, size)]
    done, faults = [], []
    with Executor(workers, scheduler) as executor:
        for outcome in executor.run(partial(_fly_batch, nominal._reference, seed), batches):
            if outcome.error:
                faults.append((batches[outcome.index], outcome.error))
            else:
                done += outcome.value
            if progress:
                progress(f"flown {len(done)} of {runs} runs")
    if not done:
        raise AttitudePsError(f"No run could be flown: {faults[0][1]}")
    done.sort(key=lambda pair: pair[0]["run"])
    lost = [
        f"Runs {some[0]} to {some[-1]} could not be flown: {error}"
        for some, error in sorted(faults, key=lambda f: f[0][0])
    ]
    table = pd.DataFrame([row for row, _ in done]).set_index("run")
    return MonteCarlo(checkout, nominal, table, int(seed), lost, np.array([errors for _, errors in done]))


def _bin_starts(ticks: int) -> Array:
    return np.arange(0, ticks, -(-ticks // BINS))


def _fly_batch(reference: Reference, seed: int, runs: range) -> list[tuple[dict[str, float], Array]]:
    """Each run is flown twice. A saturated actuator cannot show how much more was wanted of it, so the second flight,
    which ends with the plan, has no saturation."""
    truths = [Truth.drawn(reference.scenario, seed, run) for run in runs]
    unlimited = flights.fly(reference, truths, saturating=False, ticks=reference.arrival + 1)
    demands = [limit_shares(reference, *flown) for flown in zip(*unlimited, strict=True)]
    results = []
    for run, truth, demand, states, commands in zip(
        runs, truths, demands, *flights.fly(reference, truths), strict=True
    ):
        flight = LoopFlight(reference, truth, states, commands)
        row = {"run": run, "arrival_error_arcsec": flight.arrival_error_arcsec, "settling_s": flight.settling_s}
        if reference.scenario.flexible_mode:
            row["vibration_arcsec"] = flight.vibration_arcsec
        row |= {f"use of {name}": share for name, share in flight.limit_use.items()}
        row |= {f"demand on {name}": float(shares.max()) for name, shares in demand.items()}
        errors = 100 * (np.diag(truth.inertia_kg_m2) / np.diag(reference.scenario.spacecraft.inertia) - 1)
        row |= {f"inertia_{axis}_error_percent": error for axis, error in zip("xyz", errors, strict=True)}
        results.append((row, np.maximum.reduceat(flight.error_arcsec, _bin_starts(len(states)))))
    return results


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _percentiles(values: pd.Series) -> dict[str, float | None]:
    """Each is the value of an actual run, and None where that run never settled or blew up."""
    found = np.percentile(values, list(PERCENTILES.values()), method="inverted_cdf")
    return dict(zip(PERCENTILES, map(_finite, found), strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarlo(Displayed):
    """Made by `monte_carlo`. `runs` has a row for each flight, and `lost` a line for any that could not be flown."""

    checkout: Checkout
    nominal: LoopFlight
    runs: pd.DataFrame
    seed: int
    lost: list[str]
    _errors_arcsec: Array = field(repr=False)

    @property
    def error_percentiles(self) -> pd.DataFrame:
        """The error in arcsec over time."""
        times_s = self.nominal._reference.times_s
        bands = np.percentile(self._errors_arcsec, list(PERCENTILES.values()), axis=0, method="inverted_cdf")
        return pd.DataFrame(
            {"time_s": times_s[_bin_starts(len(times_s))], **dict(zip(PERCENTILES, bands, strict=True))}
        )

    @cached_property
    def _limits(self) -> list[dict[str, Any]]:
        model, found = self.nominal._reference.true_model, []
        floors = {limit.key for limit in model.limits if limit.floor}
        planned = {(use.name, use.key): use.peak_share for use in self.checkout.limits}
        over = 1 + self.checkout.scenario.tolerances.limit_percent / 100
        for name, key in limit_keys(model).items():
            share, use = planned[name.removesuffix(f" ({key})"), key], self.runs[f"use of {name}"]
            demand = np.percentile(self.runs[f"demand on {name}"], PERCENTILES["p99"], method="inverted_cdf")
            # The loop adds about the same amount whatever the plan uses; from a floor it takes that amount away.
            taken = max(1 / share - 1 / demand if key in floors else demand - share, 0.0)
            margin = 100 * (taken / (1 + taken) if key in floors else taken)
            found.append(
                {"name": name, "key": key, "planned_share": share, "use": _percentiles(use)}
                | {"runs_over": int((use > over).sum()), "demand_p99": _finite(demand)}
                | {"margin_percent": math.ceil(10 * margin) / 10 if margin <= LARGEST_MARGIN_PERCENT else None}
            )
        return found

    @property
    def margin_percent(self) -> dict[str, float]:
        """A [margin_percent] table that leaves the loop what it asks for in 99 runs of 100.

        No margin of the scenario's is lowered, since the plan would then go back to the path that needed it.
        """
        margins = dict(self.checkout.scenario.margin_percent)
        for limit in self._limits:
            if limit["margin_percent"]:
                name = self.checkout.scenario.margin_name(limit["key"])
                margins[name] = max(margins.get(name, margins.get("all", 0.0)), limit["margin_percent"])
        return margins

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of monte_carlo.json."""
        scenario, runs = self.checkout.scenario, self.runs
        measures = [name for name in ("arrival_error_arcsec", "settling_s", "vibration_arcsec") if name in runs]
        phase = phase_margin_deg(scenario, self.nominal._reference.tuning)
        unsettled = int(np.isinf(runs["settling_s"]).sum())
        return {
            "format_version": FORMAT_VERSION,
            "name": scenario.name,
            "runs": len(runs),
            "seed": self.seed,
            "duration_s": self.checkout.duration_s,
            **{name: {"nominal": _finite(getattr(self.nominal, name))} | _percentiles(runs[name]) for name in measures},
            "unsettled_runs": unsettled,
            "worst_run": int(runs["arrival_error_arcsec"].idxmax()),
            "limits": self._limits,
            "margin_percent": self.margin_percent,
            "phase_margin_deg": phase,
            "closed_loop": self.nominal.settings,
            "dispersions": scenario.dispersions.model_dump(),
            "sensors": scenario.sensors.model_dump(),
            "flexible_mode": [mode.model_dump(mode="json") for mode in scenario.flexible_mode],
            "notices": self._notices(phase, unsettled),
            "versions": versions(),
        }

    def _notices(self, phase_deg: float | None, unsettled: int) -> list[str]:
        notices = self.lost + [
            f"Flown open loop, this table fails: {failure}." for failure in self.checkout.failures[:3]
        ]
        if phase_deg is not None and phase_deg < LEAST_PHASE_MARGIN_DEG:
            state = "unstable" if phase_deg <= 0 else "barely stable"
            notices.append(f"The loop is {state}, with {phase_deg:.0f}° of phase margin. Lower its gains or its delay.")
        vehicle = self.checkout.scenario.vehicle
        if vehicle.min_pulses_s.any():
            notices.append("The loop gives each jet its mean duty over a period, and does not model min_pulse_s.")
        if not vehicle.turns_about_any_axis:
            notices.append("The actuators lack torque about some axis, so this loop cannot remove an error about it.")
        if unsettled:
            notices.append(f"{unsettled} runs did not settle. See closed_loop.hold_s, settled_arcsec and the gains.")
        if len(self.runs) < 100:
            notices.append(
                "With under 100 runs the 99th percentile is the worst run, and the margins may be too small."
            )
        if (taken := self._envelope_share()) * (
            1 + 3 * self.checkout.scenario.dispersions.inertia_percent / 100
        ) > 0.95:
            safe = 0.8 * agilitoid(self.checkout.scenario).extremes["worst_eigenaxis_rate_deg_s"]
            notices.append(
                f"The plan takes {taken:.0%} of the CMGs' momentum envelope, so a heavier vehicle meets its singular "
                f"surface. Set spacecraft.max_rate_norm_deg_s to {safe:.2g} or less, and plan again."
            )
        return notices + [
            f"The demand on the {limit['name']} is beyond any margin. Apply the others and repeat, or lower the gains."
            for limit in self._limits
            if limit["margin_percent"] is None
        ]

    def _envelope_share(self) -> float:
        """No key of the scenario limits this, so no margin can hold it back."""
        model, states = self.checkout.flight.model, self.checkout.flight.states
        envelope = model.vehicle.lead.envelopes(states[0, 7:][model.vehicle.state_spans[0]])[0]
        if envelope is None or model.vehicle.lead.peak_key:
            return 0.0
        held = model.evaluate(model.equations.stored_nms, *self.checkout.flight.samples()[:3])
        held = held[held.any(axis=1)][:: 1 + len(held) // 500]
        sizes = np.linalg.norm(held, axis=1)
        return float(np.max(sizes / np.maximum(envelope.radius(unit(held)), sizes), initial=0.0))

    def __repr__(self) -> str:
        summary, loop = self.summary, self.nominal.settings

        def cells(values: dict[str, float | None], factor: float = 1.0) -> str:
            return "  ".join(
                f"{'never' if (v := values[p]) is None else format(factor * v, '.5g'):>10}" for p in PERCENTILES
            )

        labels = {"arrival_error_arcsec": "arrival error, arcsec", "settling_s": "settling, s"}
        labels["vibration_arcsec"] = "vibration, arcsec"
        rows = [("", "  ".join(f"{heading:>10}" for heading in ("median", "90%", "99%", "worst")))]
        rows += [(label, cells(summary[key])) for key, label in labels.items() if key in summary]
        rows += [(f"{limit['name']}, % of limit", cells(limit["use"], 100)) for limit in self._limits]
        title = f"{summary['name']}: {summary['runs']} runs of the {loop['law']} loop, every {loop['period_s']:g} s"
        lines = [aligned(title, rows, summary["notices"])]
        if (margins := self.margin_percent) != self.checkout.scenario.margin_percent:
            lines += ["To leave the loop what it needs, plan again with:", "[margin_percent]"]
            lines += [f"{name} = {percent:g}" for name, percent in margins.items()]
            lines += ["# The new plan may take another path, which needs more, so give it these runs too."]
        return "\n".join(lines)
