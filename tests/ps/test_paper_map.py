"""The page that maps the paper to the project names only what exists."""

import re

from tests.support import ROOT


def test_every_file_and_test_on_the_page_exists():
    named = re.findall(r"`([\w/]+\.py)(?:::(\w+))?`", (ROOT / "docs" / "paper.md").read_text(encoding="utf-8"))
    assert len(named) > 30
    for path, test in named:
        found = [file for base in ("attitude_ps", "tests", ".") if (file := ROOT / base / path).exists()]
        assert found, path
        assert not test or f"def {test}(" in found[0].read_text(encoding="utf-8"), test
