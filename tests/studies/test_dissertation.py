"""The one command that sets the dissertation's tables beside ours."""

import subprocess
import sys

import pandas as pd
import pytest
from cases import ROOT

pytestmark = pytest.mark.slow

# Each has its reason in published.py. Where the answer is not unique, an engine may also hit the published one.
MOST_THAT_DIFFER = {"5.6": 2, "5.7": 1, "5.8": 4, "6.3": 2, "6.6": 4, "6.9": 1, "6.10": 2, "B.9": 1}


def reproduce(*arguments):
    script = ROOT / "examples/dissertation/reproduce.py"
    return subprocess.run([sys.executable, script, *arguments], capture_output=True, text=True)


def test_all_figures_are_as_published_but_those_with_a_reason(tmp_path):
    run = reproduce("-o", tmp_path / "figures.csv")
    assert run.returncode == 0, run.stderr
    figures = pd.read_csv(tmp_path / "figures.csv", dtype={"table": str})
    assert len(figures) == 525
    assert figures["here"].notna().all()
    for table, count in figures.loc[~figures["agrees"], "table"].value_counts().items():
        assert count <= MOST_THAT_DIFFER.get(table, 0), table
    assert "unexpected" not in run.stdout


def test_an_unknown_table_is_refused():
    run = reproduce("4.5")
    assert run.returncode == 2
    assert "there is no table 4.5; choose from 5.2" in run.stderr
