"""How each kind of result shows itself: in Jupyter, and as the figure of its `plot()`."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import singledispatch

from matplotlib.figure import Figure

from attitude_ps import ps
from attitude_ps.checkout.loop.monte_carlo import MonteCarlo
from attitude_ps.checkout.verdict import Checkout
from attitude_ps.errors import InputError
from attitude_ps.maneuvers.plan import Plan
from attitude_ps.missions.tours.tour_plan import TourPlan
from attitude_ps.reports import comparison, loop_report, tour_plots, tour_report
from attitude_ps.reports.checkout_report import document, findings
from attitude_ps.reports.checkout_report.limit_table import limit_rows
from attitude_ps.reports.checkout_report.subject import Subject
from attitude_ps.reports.explorer.bundle import Explorer
from attitude_ps.reports.figures import stacked
from attitude_ps.reports.page import Picture, inline, plotting, render, significant
from attitude_ps.reports.replay.scene import Scene
from attitude_ps.reports.solution_plot import plot_solution
from attitude_ps.telemetry.comparison import Comparison

MOST_BYTES = 3_000_000  # of one output, since a notebook holds many
VERDICTS: dict[str, tuple[bool | None, str]] = {
    "verified": (True, "Verified."),
    "passed in part": (None, "Passed in part, and not verified."),
    "failed": (False, "Not verified. Do not fly these commands."),
}


@dataclass(frozen=True)
class Card:
    """A result in brief. Its words need no script, so they show in a notebook that is not trusted."""

    title: str
    passed: bool | None
    verdict: str
    headline: list[tuple[str, str, str]]  # label, value and unit
    notices: list[str]
    pictures: list[Picture]
    limits: list[tuple[str, float, float, bool | None]] = field(default_factory=list)  # name, share, time, if kept
    scene: Scene | None = None


def figure_of(result: object) -> Figure:
    if isinstance(result, ps.Trajectory):
        return plot_solution(result)
    with plotting():
        card = _card(result)
        return stacked(card.title, card.pictures)


def html_of(result: object) -> str:
    with plotting():
        card = _card(result)
    frame = None
    if card.pictures and not isinstance(result, ps.Trajectory):
        explorer = Explorer(card.scene, pictures=False, most_bytes=MOST_BYTES)
        frame = render("notebook_frame.html", title=card.title, card=card, explorer=explorer)
    return render("notebook.html", title=card.title, card=card, frame=frame).encode("utf-8", "replace").decode()


@singledispatch
def _card(result: object) -> Card:
    raise TypeError(f"There is no way to show a {type(result).__name__}.")


@_card.register
def _maneuver(result: Plan | Checkout) -> Card:
    subject = Subject(result.checkout, result) if isinstance(result, Plan) else Subject(result)
    checkout, uses = subject.checkout, [row.use for row in limit_rows(subject)]
    return Card(
        subject.scenario.name,
        *VERDICTS[checkout.verdict],
        findings.headline(subject),
        [*checkout.failures, *result.notices],
        document.time_pictures(subject),
        [(use.name, use.peak_share, subject.worst_instant_s(use), use.ok if use.judged else None) for use in uses],
        document.scene_of(subject) if checkout.duration_s else None,
    )


@_card.register
def _tour(result: TourPlan) -> Card:
    worst = tour_report.worst_limits(result)
    left_out = [f"Left out: {name!r} {reason}" for name, reason in result.skipped.items()]
    return Card(
        result.tour.name,
        result.verified,
        "Verified." if result.verified else "Not verified.",
        tour_report.headline(result),
        [*result.summary["notices"], *left_out[:10], *[f"Left out: {len(left_out) - 10} more"] * (len(left_out) > 10)],
        [tour_plots.schedule(result), tour_plots.motion(result)],
        [(row["use"].name, row["use"].peak_share, row["time_s"], row["use"].ok) for row in worst],
        tour_report.scene_of(result),
    )


@_card.register
def _comparison(result: Comparison) -> Card:
    faults = [f"Past its tolerance, or not shown by the data: {each.name}" for each in result.checks if not each.passed]
    faults += [f"Exceeded in flight: {each.name}" for each in result.limits if each.exceeded]
    return Card(
        comparison.title_of(result),
        result.passed,
        comparison.VERDICTS[result.passed],
        comparison.headline(result),
        [*faults, *result.notes],
        comparison.time_pictures(result),
        [
            (each.name, each.peak_share, each.time_s, not each.exceeded)
            for each in result.limits
            if each.peak_share is not None and each.time_s is not None
        ],
        comparison.scene_of(result),
    )


@_card.register
def _monte_carlo(result: MonteCarlo) -> Card:
    margins = ", ".join(f"{name} = {percent:g}" for name, percent in result.margin_percent.items())
    advice = f"To leave the loop what it needs, plan again with [margin_percent] {margins}."
    wanted = result.margin_percent != result.checkout.scenario.margin_percent
    return Card(
        f"{result.summary['name']}: simulated in closed loop",
        *loop_report.verdict(result),
        loop_report.headline(result),
        [*result.summary["notices"], *[advice] * wanted],
        [loop_report.errors(result), loop_report.worst_run(result)],
    )


@_card.register
def _solution(result: ps.Trajectory) -> Card:
    headline = [("Cost", significant(result.cost, 9), "")]
    if isinstance(result, ps.Solution) and result.history:
        last = result.history[-1]
        headline += [("Nodes", str(last.nodes), ""), ("Error", significant(last.error, 2), "of each variable's size")]
    try:
        pictures, notices = [inline(plot_solution(result), "States, costates, controls and Hamiltonian")], []
    except InputError as error:
        pictures, notices = [], [str(error)]
    return Card(type(result).__name__, None, "", headline, notices, pictures)
