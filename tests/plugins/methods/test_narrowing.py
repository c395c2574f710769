import numpy as np
import pytest
from cases import ELASTIC, random_grid, solved, weeks

from gridclear.plugins.methods import narrowing


@pytest.fixture
def narrowed(monkeypatch):
    """Solves small cases as large ones are, and lists how much each step left out."""
    applied, left_out = narrowing.Narrowing.applied, []

    def counted(self, step):
        narrow = applied(self, step)
        left_out.append(int((narrow.upper != step.upper).sum() + (narrow.lower != step.lower).sum()))
        return narrow

    def solve(*arguments, near=0.06, **keywords):
        with monkeypatch.context() as patch:
            for name, value in {"_LARGE_FROM": 0, "_LONG_FROM": 0, "_NEAR_PRICE": near, "_NEAR_LIMIT": near}.items():
                patch.setattr(narrowing, name, value)
            patch.setattr(narrowing.Narrowing, "applied", counted)
            result = solved(*arguments, **keywords)
        assert max(left_out) > 0
        return result

    return solve


@pytest.mark.parametrize(("seed", "near"), [(0, 0.06), (1, 0.0), (2, 0.0), (3, 0.0)])
def test_the_narrowed_steps_end_where_the_whole_ones_do(narrowed, seed, near):
    grid = random_grid(seed, nodes=7, periods=8, elastic=seed == 3, storage=True, units=14)
    whole, result = solved(grid, add=["losses"]), narrowed(grid, add=["losses"], near=near)
    assert result.status == whole.status
    assert result.welfare == pytest.approx(whole.welfare, rel=1e-7)
    assert result.array("nodes", "price") == pytest.approx(whole.array("nodes", "price"), abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, ELASTIC])
def test_narrowed_chunks_prove_the_optimum(narrowed, options):
    grid = weeks(36, seed=1).with_columns("lines", capacity=np.inf)
    whole = solved(grid, add=["losses"], options=options)
    result = narrowed(grid, add=["losses", "chunks"], options=options | {"chunks": {"periods": 12}}, workers=1)
    assert (result.status, len(result.chunks)) == ("optimal", 3)
    assert result.summary["bound"] - 1e-2 <= whole.summary["objective"] <= result.summary["objective"] + 1e-2
