"""Warnings stand apart from notes, come first, and fail a strict run."""

import json
import warnings

import pytest
from cases import solved, three_node

import gridclear
from gridclear import Plugin, hookimpl


@pytest.fixture
def misspelt(tmp_path):
    three_node().with_columns("generators", availabilty=0.5).write(tmp_path / "case")
    return tmp_path / "case"


def test_a_warning_is_in_the_summary_and_not_in_the_notes(misspelt, cli, tmp_path):
    status, out, error = cli("solve", misspelt, "--json", "-o", tmp_path / "out")
    (warning,) = json.loads(out)["warnings"]
    assert (status, "did you mean 'availability'" in warning, error) == (0, True, f"warning: {warning}\n")
    stored = gridclear.read_result(tmp_path / "out")
    assert stored.warnings == [warning]
    assert "availabilty" not in " ".join(stored.notes)


def test_warnings_come_first_in_the_terminal_and_the_report(misspelt, cli, tmp_path):
    assert cli("solve", misspelt, "-o", tmp_path / "out")[1].startswith("warning: ")
    cli("report", tmp_path / "out")
    body = (tmp_path / "out" / "report.html").read_text(encoding="utf-8").partition("<body><h1>")[2]
    assert body.index("availabilty") < body.index("<dl>")


@pytest.mark.parametrize("function", [gridclear.solve, gridclear.prepare, gridclear.build])
def test_python_is_warned_once_at_the_callers_line(misspelt, function):
    with pytest.warns(gridclear.GridclearWarning, match="availabilty") as caught:
        function(misspelt)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("command", ["solve CASE -o OUT", "validate CASE", "convert CASE OUT -p market"])
def test_strict_exits_with_2_and_writes_nothing(misspelt, cli, tmp_path, command):
    def run(case, *flags):
        return cli(*[{"CASE": case, "OUT": tmp_path / "out"}.get(word, word) for word in command.split()], *flags)

    status, out, error = run(misspelt, "--strict")
    assert (status, out, "availabilty" in error, (tmp_path / "out").exists()) == (2, "", True, False)
    status, out, error = run(misspelt)
    assert (status, "availabilty" in out + error) == (0, True)
    assert run("example:three-node", "--strict")[0] == 0


def test_a_comparison_gives_each_warning_once(misspelt, cli, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('case = "case"\n[sweep]\n"dcflow.reliability_margin" = [0, 0.1]\n')
    status, out, _ = cli("compare", study, "-o", tmp_path / "out")
    assert (status, out.startswith("warning: "), out.count("availabilty")) == (0, True, 1)
    assert cli("compare", study, "-o", tmp_path / "out", "--strict")[0] == 2
    with pytest.warns(gridclear.GridclearWarning, match="availabilty"):
        gridclear.compare(study)


class Late(Plugin):
    name = "late"
    requires = ("market",)

    @hookimpl
    def gridclear_results(self, run):
        run.warn("seen only in the solution")


def test_a_warning_that_arises_while_solving_counts_too():
    with pytest.warns(gridclear.GridclearWarning, match="seen only"):
        assert solved(three_node(), add=[Late]).warnings == ["seen only in the solution"]
    with pytest.raises(gridclear.GridclearError, match="strict"):
        gridclear.solve(three_node(), add=[Late], strict=True)


@pytest.mark.parametrize("name", gridclear.examples())
def test_the_examples_give_no_warning(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert gridclear.prepare(f"example:{name}").warnings == []
