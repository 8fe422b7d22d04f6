"""Verified spacecraft attitude maneuvers from pseudospectral optimal control.

The public interface is the names here and those in `attitude_ps.ps`. They load on first use, which keeps the command
line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from attitude_ps.errors import AttitudePsError, InputError, PlanningError

if TYPE_CHECKING:
    from attitude_ps.checkout.verdict import Checkout
    from attitude_ps.formats.command_file import check
    from attitude_ps.formats.examples import example_path
    from attitude_ps.formats.scenario_file import load_scenario
    from attitude_ps.maneuvers.plan import Plan
    from attitude_ps.maneuvers.planner import plan
    from attitude_ps.reports.agilitoid_report import write_agilitoid, write_agilitoid_mesh
    from attitude_ps.reports.publish import write_check, write_plan
    from attitude_ps.reports.replay.show import replay
    from attitude_ps.reports.solution_plot import plot_solution
    from attitude_ps.spacecraft.agility import Agilitoid, agilitoid
    from attitude_ps.spacecraft.equilibria import torque_equilibria
    from attitude_ps.spacecraft.scenario import Scenario
    from attitude_ps.spacecraft.singularities import Singularities

_HOMES = {
    "Agilitoid": "spacecraft.agility",
    "Checkout": "checkout.verdict",
    "Plan": "maneuvers.plan",
    "Scenario": "spacecraft.scenario",
    "Singularities": "spacecraft.singularities",
    "agilitoid": "spacecraft.agility",
    "check": "formats.command_file",
    "example_path": "formats.examples",
    "load_scenario": "formats.scenario_file",
    "plan": "maneuvers.planner",
    "plot_solution": "reports.solution_plot",
    "replay": "reports.replay.show",
    "torque_equilibria": "spacecraft.equilibria",
    "write_agilitoid": "reports.agilitoid_report",
    "write_agilitoid_mesh": "reports.agilitoid_report",
    "write_check": "reports.publish",
    "write_plan": "reports.publish",
}

__all__ = [
    "Agilitoid",
    "AttitudePsError",
    "Checkout",
    "InputError",
    "Plan",
    "PlanningError",
    "Scenario",
    "Singularities",
    "agilitoid",
    "check",
    "example_path",
    "load_scenario",
    "plan",
    "plot_solution",
    "replay",
    "torque_equilibria",
    "write_agilitoid",
    "write_agilitoid_mesh",
    "write_check",
    "write_plan",
]


def __getattr__(name: str) -> Any:
    if name == "ps":
        return import_module(f"{__name__}.ps")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "ps"]
