"""Finds the limit that stands in the way of a maneuver, and blames it only with evidence."""

from __future__ import annotations

import numpy as np

from attitude_ps.errors import PlanningError
from attitude_ps.maneuvers import bounds
from attitude_ps.maneuvers.budget import Budget
from attitude_ps.maneuvers.guesses import routes
from attitude_ps.maneuvers.posing import Slew, Variant
from attitude_ps.maneuvers.refinement import add_lags, place_switches, refine, resolved
from attitude_ps.maneuvers.search import Candidate, search, simplified
from attitude_ps.scenario.model import Model
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.spacecraft.limits import Limit

STARTS = 4
SAME_FIGURE = 0.03
FLIES = 0.02  # the share of a state's size by which a flight may leave a solution that is to count as evidence


def require_room_for_momentum(scenario: Scenario) -> None:
    if overload := bounds.overload(scenario):
        (needed_nms, share), lead = overload, scenario.vehicle.lead
        culprit = (
            f"the momentum that the {lead.title} can store (it would have to be at least {share:.4g} times as much)"
        )
        for limit in Model(scenario).limits:
            if limit.key == lead.peak_key:
                culprit = _sentence(limit, share / scenario.allowed_share(limit.key), "at least")
        raise PlanningError(
            f"No maneuver can end there: momentum is conserved, so the {lead.title} would have to hold "
            f"{needed_nms:.4g} N·m·s, beyond their envelope. In the way: {culprit}. Ease that, or change the ends."
        )


def too_short(scenario: Scenario) -> bounds.Bound | None:
    """The bound from physics that rules out the time allowed, if one does."""
    given_s = scenario.maneuver.duration_s
    return bound if given_s and (bound := bounds.least_duration(scenario, given_s)).figure > given_s else None


def least_violation(scenario: Scenario, budget: Budget) -> tuple[Candidate | None, int]:
    """The maneuver that needs the limits to give way least, and how many starts bear out its figures."""
    slew = Slew(scenario, Variant(elastic=True, conserving=True))
    coarse, rng, found = simplified(slew).in_steps, np.random.default_rng(scenario.solver.seed), list[Candidate]()
    for first in (0, STARTS):
        found += search(coarse, routes(scenario, STARTS, rng), budget, "looking for the limit in the way", 1.6, first)
        found.sort(key=lambda candidate: candidate.cost)
        if (agreeing := sum(len(other.starts) for other in found if _same_figures(found[0], other))) > 1:
            break
    if not found:
        return None, 0
    placed = place_switches(simplified(slew), found[0], budget)
    placed = placed and resolved(placed, budget)
    whole = placed and add_lags(slew, placed, budget)
    nearest = refine(whole, budget, rounds=1) if whole else placed or found[0]
    return nearest, agreeing if nearest.solution.propagate().drift < FLIES else 0


def _needs(candidate: Candidate) -> dict[str, float]:
    """By its key, how many times what is allowed of each limit the candidate uses."""
    scenario, stretches = candidate.slew.scenario, candidate.slew.stretches
    return {key: candidate.solution.value(share) / scenario.allowed_share(key) for key, share in stretches.items()}


def _same_figures(one: Candidate, other: Candidate) -> bool:
    return np.allclose(list(_needs(one).values()), list(_needs(other).values()), rtol=SAME_FIGURE)


def limits_in_the_way(candidate: Candidate) -> list[str]:
    """For each limit that the candidate had to exceed, worst first, the figure that would let it through."""
    needs, limits = _needs(candidate), {limit.key: limit for limit in candidate.slew.limits}
    exceeded = sorted((key for key in needs if needs[key] > 1 + 1e-3), key=lambda key: -needs[key])
    return [_sentence(limits[key], needs[key], "about") for key in exceeded]


def _sentence(limit: Limit, need: float, how: str) -> str:
    figure = limit.figure / need if limit.floor else limit.figure * need
    return f"the {limit.name} ({limit.key} is {limit.figure:g}, and would have to be {how} {figure:.4g})"


def refusal(scenario: Scenario, in_the_way: list[str], agreeing: int) -> PlanningError:
    """Figures count only where independent starts agree on them."""
    bound = too_short(scenario)
    proof = f" No maneuver can take less than {bound.figure:.4g} s, given {bound.reason}." if bound else ""
    if in_the_way and agreeing > 1:
        longer = "allow more time in maneuver.duration_s" if scenario.maneuver.duration_s else "change the ends"
        return PlanningError(
            f"No maneuver was found within the limits.{proof} In the way: {' and '.join(in_the_way)}, as {agreeing} "
            f"independent starts agree. Ease that, or {longer}."
        )
    if bound:
        return PlanningError(f"The time allowed is too short.{proof} Allow more time in maneuver.duration_s.")
    return failure(scenario, "no start kept within the limits, and no two agreed on which is in the way")


def forced_settings(scenario: Scenario) -> list[str]:
    given = scenario.solver.model_fields_set
    return [f"solver.{key}" for key in ("segments", "degree", "max_iterations") if key in given]


def failure(scenario: Scenario, obstacle: str) -> PlanningError:
    """For a maneuver that no limit is known to rule out."""
    if forced := forced_settings(scenario):
        remedy = f"Raise or remove {' and '.join(forced)}."
    elif scenario.maneuver.duration_s:
        remedy = "Allow more time in maneuver.duration_s, or raise solver.starts."
    else:
        remedy = "Raise solver.starts, or try another solver.seed."
    return PlanningError(f"No plan could be verified: {obstacle}. That does not show that there is none. {remedy}")
