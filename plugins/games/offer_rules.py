"""How far a leader that bids prices may mark up each unit, and what it did."""

import numpy as np

from gridclear import Audit, Model, Result, Run
from gridclear.algorithm import Answer, Program
from gridclear.arrays import Array
from gridclear.plugins.games.options import OfferRules
from gridclear.plugins.market import Units

_ANY_OUTPUT = 1e15  # MW. Stands in for an unlimited capacity.


def _highest_by_unit(run: Run, rules: OfferRules) -> Array:
    """Period x unit, for each MWh. A mark-up lifts a unit's whole cost curve, and no part of it may break a rule."""
    units, shape = Units.of(run), (len(run.case.timeline), run.case.count("generators"))
    limits = [np.full(shape, np.inf if rules.markup_cap is None else rules.markup_cap)]
    if rules.markup_share is not None:
        limits.append(rules.markup_share * units.slope(np.broadcast_to(units.floor, shape), 1))
    if rules.offer_cap is not None:
        limits.append(
            rules.offer_cap - units.slope(np.broadcast_to(np.minimum(units.available, _ANY_OUTPUT), shape), -1)
        )
    highest: Array = np.maximum(np.minimum.reduce(limits), 0.0)
    return highest


def highest_markups(run: Run, model: Model, owned: Array, rules: OfferRules) -> Array:
    """By column, in the objective's terms. Only the outputs of the leader's generators have any."""
    index, markups = model.variables["output"].index, np.zeros(len(owned))
    markups[index[index >= 0]] = (model.hours * _highest_by_unit(run, rules))[index >= 0]
    return np.where(owned, markups, 0.0)


def chosen_markups(program: Program, answer: Answer, highest: Array) -> Array:
    """By column. Of those that lead to the answer, the ones nearest to what the column earns at the margin."""
    assert answer.duals is not None
    markups: Array = np.clip(-program.reduced_costs(answer.point, answer.duals), 0.0, highest)
    return markups


def report(result: Result, model: Model, markups: Array) -> None:
    by_unit = result.case.timeline.per_hour(model.variables["output"].spread(markups, 0.0))
    result.add("generators", offer_markup=np.where(result.array("generators", "strategic"), by_unit, np.nan))


def verify(run: Run, result: Result, audit: Audit, rules: OfferRules) -> None:
    markup = result.array("generators", "offer_markup")
    audit.between("offer rules", markup, 0.0, _highest_by_unit(run, rules), "generators", where=~np.isnan(markup))
