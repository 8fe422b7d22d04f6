"""What was released keeps working. The files in stored/ are added to, and never rewritten."""

import json
from importlib import import_module

import pytest

import attitude_ps as aps
from tests.support import ROOT

STORED = ROOT / "tests" / "stored"


def test_the_public_names_are_those_released():
    released = (STORED / "public_names.txt").read_text("utf-8").split()
    modules = [import_module(name) for name in ("attitude_ps", "attitude_ps.ps", "attitude_ps.spacecraft")]
    present = [f"{module.__name__}.{name}" for module in modules for name in module.__all__ if getattr(module, name)]
    assert sorted(present) == sorted(released)


@pytest.mark.parametrize("folder", sorted(STORED.glob("version_*")), ids=lambda folder: folder.name)
def test_a_stored_plan_still_opens_and_flies_and_its_summary_keeps_its_keys(folder):
    scenario = aps.load_scenario(folder / "planned_scenario.toml")
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    checkout = aps.check(scenario, folder / "commands.csv")
    assert checkout.verified
    assert checkout.miss_arcsec == pytest.approx(summary["miss_arcsec"], abs=0.001)
    assert summary.keys() <= aps.plan(scenario).summary.keys()
