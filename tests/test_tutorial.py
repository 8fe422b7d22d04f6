"""The tutorial, followed as a reader would: each TOML block goes into the scenario, and each command is run."""

import json
import re
import shlex
import subprocess

import pandas as pd
import pytest

from tests.support import ROOT, command_line


@pytest.mark.slow
def test_the_commands_run_and_show_what_the_text_says(tmp_path):
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text):
        if language == "toml":
            with (tmp_path / "imager.toml").open("a", encoding="utf-8") as scenario:
                scenario.write("\n" + block)
            continue
        for program, *arguments in map(shlex.split, block.splitlines()):
            result = subprocess.run(command_line(*arguments), cwd=tmp_path, capture_output=True, text=True, timeout=600)
            assert (program, result.returncode) == ("attitude-ps", 0), result.stdout + result.stderr
    assert [name for name in re.findall(r"`(\w+/\w+\.\w+)`", text) if not (tmp_path / name).exists()] == []

    def read(name):
        return json.loads((tmp_path / name).read_text("utf-8"))

    fastest, upload = read("fastest/summary.json"), read("upload/summary.json")
    grazed = next(use for use in fastest["limits"] if use["name"] == "keep-out cone Sun")
    assert grazed["peak_share"] == pytest.approx(1, abs=1e-3)
    assert upload["upload"]["form"] == "waypoints" and upload["upload"]["cost"] > 0
    assert pd.read_csv(tmp_path / "upload" / "commands.csv").shape == (16, 5)
    before, after = read("fastest/monte_carlo.json"), read("upload/monte_carlo.json")
    assert max(limit["runs_over"] for limit in before["limits"]) > before["runs"] / 2
    assert max(limit["runs_over"] for limit in after["limits"]) == 0
    assert read("review/summary.json")["passed"] is True
