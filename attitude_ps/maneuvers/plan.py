"""A verified maneuver."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from attitude_ps.arrays import frame
from attitude_ps.attitudes import HasTrajectory
from attitude_ps.checkout.verdict import Checkout
from attitude_ps.display import Displayed
from attitude_ps.maneuvers.baselines.by_kind import baselines
from attitude_ps.maneuvers.baselines.eigenaxis import Eigenaxis
from attitude_ps.maneuvers.baselines.simulated import Baseline
from attitude_ps.maneuvers.bounds import Bound, least_duration
from attitude_ps.maneuvers.budget import solver_name
from attitude_ps.maneuvers.objectives import objective_unit, objective_value, propellant_kg
from attitude_ps.maneuvers.optimum import Optimum
from attitude_ps.maneuvers.upload_form import Upload
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.summaries import aligned, versions

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Tally:
    """How a plan was come by."""

    starts: int
    at_best: int  # the starts that did as well as the plan
    fallback: bool


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Displayed, HasTrajectory):
    """A command table that the checker has flown and passed, with its baselines."""

    checkout: Checkout
    eigenaxis: Eigenaxis | None  # the fastest that keeps to every limit and cone
    heritage: Eigenaxis | None  # the same, limited in rate magnitude
    notices: list[str]
    planning_cpu_s: float
    _optimum: Optimum | None = None  # with free knots, so that its covectors are the true ones
    _tally: Tally | None = None  # None where there was no search
    upload: Upload | None = None  # where the scenario asks for waypoints, polynomials or few rows

    @property
    def scenario(self) -> Scenario:
        """As planned, with any free state at the start filled in."""
        flown = self.checkout.scenario
        ends = {"start": flown.start.plain(), "end": flown.end.plain()}
        return flown.model_copy(update={table: end for table, end in ends.items() if end is not getattr(flown, table)})

    @property
    def verified(self) -> bool:
        return self.checkout.verified

    @property
    def duration_s(self) -> float:
        return self.checkout.duration_s

    @property
    def commands(self) -> pd.DataFrame:
        return self.checkout.commands

    @property
    def trajectory(self) -> pd.DataFrame:
        return self.checkout.trajectory

    @property
    def limits(self) -> pd.DataFrame:
        return frame([asdict(use) for use in self.checkout.limits]).set_index("name")

    @cached_property
    def baselines(self) -> list[Baseline]:
        """The same turn by CMG steering laws, or by a station's thrusters. They are simulated on first use."""
        return baselines(self.scenario, self.duration_s)

    @cached_property
    def sensitivities(self) -> dict[str, float]:
        """Scenario key to the change in the objective per 1% more of that limit."""
        source = self._optimum or self.upload
        return source.sensitivities if source else {}

    @cached_property
    def optimality(self) -> dict[str, float]:
        """The residual of each of Pontryagin's conditions, without dimension."""
        return self._optimum.residuals if self._optimum else {}

    @cached_property
    def _bound(self) -> Bound | None:
        if self.scenario.maneuver.objective != "time":
            return None
        return least_duration(self.checkout.scenario, self.duration_s) if self.duration_s else Bound(0.0, "nothing")

    @property
    def lower_bound_s(self) -> float | None:
        """For the shortest time, one that no verified maneuver can beat."""
        return self._bound.figure if self._bound else None

    @property
    def _quality(self) -> list[tuple[str, str]]:
        """How good the plan is, as labels and words."""
        rows, bound, tally = [], self._bound, self._tally
        if bound and bound.figure:
            gap_s = self.duration_s - bound.figure
            spare = f"at most {gap_s:.3g} s ({gap_s / self.duration_s:.1%}) is left to save"
            rows.append(("lower bound", f"{bound.figure:.6g} s, from {bound.reason}; {spare}"))
        elif bound and self.duration_s:
            rows.append(("lower bound", "none above 0 s is known for this maneuver"))
        if tally:
            reached = f"{tally.at_best} of {tally.starts} starts reached this result"
            rows.append(
                (
                    "search",
                    f"none of {tally.starts} starts led to a better plan than this fallback"
                    if tally.fallback
                    else reached,
                )
            )
        return rows

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        scenario, checkout = self.scenario, self.checkout
        summary = {
            "format_version": FORMAT_VERSION,
            "name": scenario.name,
            "verified": self.verified,
            "duration_s": self.duration_s,
            "miss_arcsec": checkout.miss_arcsec,
            "objective": scenario.maneuver.objective,
            "objective_value": objective_value(checkout),
            "objective_unit": objective_unit(scenario),
        }
        for name, slew in (("eigenaxis", self.eigenaxis), ("heritage", self.heritage)):
            summary[f"{name}_duration_s"] = slew and slew.duration_s
            summary[f"{name}_objective_value"] = slew and self._value_of(slew)
        return summary | {
            "time_saved_s": self.eigenaxis and self.eigenaxis.duration_s - self.duration_s,
            "lower_bound_s": self.lower_bound_s,
            "gap_to_bound_s": self._bound and self.duration_s - self._bound.figure,
            "starts": self._tally and self._tally.starts,
            "starts_at_best": self._tally and self._tally.at_best,
            "fallback": bool(self._tally and self._tally.fallback),
            "propellant_kg": propellant_kg(checkout) if scenario.jet else None,
            **({"upload": self.upload.summary(checkout)} if self.upload else {}),
            "baselines": [baseline.summary for baseline in self.baselines],
            "end_quaternion_xyzw": checkout.flight.states[-1, :4].tolist(),
            "limits": [asdict(use) for use in checkout.limits],
            "end_errors": [asdict(end) for end in checkout.ends],
            "sensitivities": self.sensitivities,
            "optimality_residuals": self.optimality,
            "notices": self.notices,
            "planning_cpu_s": self.planning_cpu_s,
            "solver": solver_name(scenario.solver),
            "versions": versions(),
        }

    def _value_of(self, slew: Eigenaxis) -> float:
        return slew.duration_s if self.scenario.maneuver.objective == "time" else objective_value(slew.checkout)

    def __repr__(self) -> str:
        scenario, value, unit = self.scenario, objective_value(self.checkout), objective_unit(self.scenario)
        rows = [("duration", f"{self.duration_s:.6g} s, in {len(self.checkout.flight.table.times_s)} rows of commands")]
        if scenario.maneuver.objective != "time":
            rows.append((scenario.maneuver.objective.replace("_", " "), f"{value:.5g} {unit}"))
        for label, slew in (("eigenaxis slew", self.eigenaxis), ("heritage slew", self.heritage)):
            if slew and (theirs := self._value_of(slew)):
                rows.append(
                    (
                        label,
                        f"{theirs:.6g} {unit}; the plan saves {theirs - value:.4g} {unit} ({1 - value / theirs:.1%})",
                    )
                )
        rows += self._quality
        if scenario.jet and scenario.maneuver.objective != "propellant":
            rows.append(("propellant", f"{propellant_kg(self.checkout):.5g} kg"))
        rows += [("upload", self.upload.remark(self.checkout))] if self.upload else []
        rows += [("arrival error", f"{self.checkout.miss_arcsec:.2g} arcsec")] * (not scenario.end.free)
        rows += [(e.name, f"{e.error:.3g} of {e.tolerance:g} arcsec") for e in self.checkout.ends if e._of_a_mode]
        rows += [(use.name, f"{use.peak_share:.2%} of its limit at {use.time_s:.4g} s") for use in self.checkout.limits]
        for key, change in list(self.sensitivities.items())[:1]:
            if change:
                rows.append(
                    ("costliest limit", f"1% {'more' if change < 0 else 'less'} {key} saves {abs(change):.3g} {unit}")
                )
        rows += [(baseline.name, baseline.remark) for baseline in self.baselines]
        return aligned(f"{scenario.name}: verified", rows, self.notices)
