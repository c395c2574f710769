"""A user's script gets real types from both checkers."""

import subprocess
import sys
from pathlib import Path

import pytest

import gridclear

SCRIPT = """
from typing import assert_type

import pandas as pd

import gridclear
from gridclear.algorithm import Program

result = gridclear.solve("example:three-node")
assert_type(result, gridclear.Result)
assert_type(result.nodes, pd.DataFrame)
assert_type(result.case.generators, pd.DataFrame)
assert_type(gridclear.build("example:three-node").program(), Program)
result.welfare.upper()
gridclear.solv
"""


@pytest.mark.slow
@pytest.mark.parametrize("command", [["mypy"], ["pyright", "--pythonpath", sys.executable]], ids=lambda words: words[0])
def test_only_the_scripts_two_mistakes_are_reported(command, tmp_path):
    pytest.importorskip(command[0])
    if Path(gridclear.__file__).parent.name == "core":
        pytest.skip("a plain editable install, which type checkers cannot follow; install with make")
    (tmp_path / "script.py").write_text(SCRIPT)
    checked = subprocess.run(
        [sys.executable, "-m", *command, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    errors = [line for line in checked.stdout.splitlines() if "error:" in line]
    assert [("upper" in line, "solv" in line) for line in errors] == [(True, False), (False, True)], checked.stdout
