"""Holds a chunk's links at the master problem's amounts, and reads off what that problem needs.

The constraints are elastic: a chunk may miss an amount at a penalty, and so always has a solution if the horizon has.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridclear import Expression, Model, Run, Solution, hookimpl
from gridclear.algorithm import solve_continuous
from gridclear.arrays import Array
from gridclear.plugins.chunks import links
from gridclear.plugins.chunks.conditions import Conditions, Outcome, budget_key
from gridclear.plugins.chunks.known_duals import KnownDuals
from gridclear.plugins.chunks.layout import Span
from gridclear.plugins.chunks.links import PREFIX
from gridclear.plugins.chunks.model_links import ModelLinks
from gridclear.plugins.chunks.overlap import overlap_neighbours
from gridclear.plugins.chunks.probing import Survey
from gridclear.plugins.chunks.settled_answers import read_answer
from gridclear.plugins.chunks.stocks import Opening
from gridclear.plugins.chunks.subproblem import Pieces, Subproblem
from gridclear.plugins.horizon import Boundary
from gridclear.plugins.methods import outer_bound

_SLIP, _LEVELS, _OTHERS = f"{PREFIX}slip", f"{PREFIX}levels", f"{PREFIX}links"
_MILD = 0.5  # Of a usual cost and the link's dual.


@dataclass(frozen=True)
class Place:
    """Where a chunk lies in the horizon."""

    span: Span
    opening: Opening | None
    closing: Array | None
    """A mask of the stocks' rows. Both are None where the span has the neighbour's periods, or no neighbour."""
    allowance: Array
    """The neighbouring periods' part of the budgets' limits."""
    is_linked: bool
    """Whether any chunk of the horizon has a link."""
    owns_sizes: bool


@dataclass(frozen=True)
class Known:
    """What earlier rounds have left of one stage of a chunk."""

    subproblem: Pieces | None = None
    lazy_rows: int = 0
    """How many of its rows were held back at first."""
    start: Pieces | None = None
    """The master problem's solution, or else the subproblem's own."""
    answer: Pieces | None = None
    """Under the present conditions."""


class LinkingConstraints(Boundary):
    def __init__(self, survey: Survey, place: Place, conditions: Conditions, sizes: Array, known: Known) -> None:
        """`sizes` are fixed, except for NaN. Those are links."""
        self.survey, self.place, self.conditions, self._sizes, self.known = survey, place, conditions, sizes, known
        stocks, opening = survey.stocks, place.opening
        self._initial = stocks.initial.copy()
        if opening is not None:
            levels = np.nan_to_num(conditions.at(stocks.keys(opening.after, opening.joined))[0])
            self._initial[opening.joined] = np.clip(
                levels, *(b[opening.joined] for b in (opening.lower, opening.upper))
            )
        super().__init__(survey.declared, {} if opening is None else stocks.starting_at(self._initial))
        self._links: dict[Model, ModelLinks] = {}
        self._methods: dict[Model, KnownDuals] = {}

    def _deviation(
        self, model: Model, duals: Array, is_held: Array, slip: Array, is_shared: Array, is_size: Array
    ) -> Expression:
        """Within the slip it costs the master problem's dual, so a chunk with many optimal duals takes that one.

        A search may miss its levels and its share of the budgets at little more, as they are shared out again after it.
        Another state of a unit costs it what a start could cost the neighbour.
        """
        labels, penalty = [str(link) for link in range(len(duals))], self.survey.penalty + 2 * np.abs(duals)
        is_mild = is_shared & (is_search := self.conditions.purpose == "search")
        if is_search:
            slip = 0 * slip  # It needs no duals, and so narrow a range can mislead an engine's presolve.
            mild, of_state = _MILD * (self.survey.usual_cost + np.abs(duals)), self.survey.choice_cost
            penalty = np.select([is_mild, is_size], [mild, penalty], of_state)
        slipped = model.add_variables(_SLIP, labels, lower=-slip, upper=slip, where=is_held, per_period=False)
        above, below = (
            model.add_variables(PREFIX + side, labels, where=is_held, per_period=False) for side in ("above", "below")
        )
        model.add_incentive(
            f"{PREFIX}deviation", penalty * (above + below) - duals * (slipped + is_mild * (above - below))
        )
        return slipped + above - below

    def _linked_columns(self, model: Model) -> tuple[links.LinkedColumns, Array, Array]:
        place, survey, stocks = self.place, self.survey, self.survey.stocks
        linked, own_rows, own_columns = links.at_seams(model, place.span, list(survey.budgets.rows))
        if self.conditions.purpose != "search":
            links.cut_neighbours(model, place.span, own_rows, own_columns)
        linked += survey.sizes.fix(model, self._sizes, place.owns_sizes)
        if place.opening is not None:
            linked += links.add_opening_levels(model, stocks, place.opening, self._initial)
        if place.closing is not None:
            linked += links.closing_levels(model, stocks, place.span, place.closing)
        return linked, own_rows, np.pad(own_columns, (0, model.columns - len(own_columns)), constant_values=True)

    def constrain(self, model: Model) -> None:
        survey, budgets = self.survey, self.survey.budgets
        linked, own_rows, own_columns = self._linked_columns(model)
        place, count = self.place, len(linked.keys)
        use = budgets.use_in(model, place.span.is_own, place.owns_sizes) + place.allowance
        if not place.is_linked:
            return
        integer = np.concatenate([block.integer & (block.lower < block.upper) for block in model.variables.values()])
        for block in model.variables.values():
            block.integer &= self.conditions.purpose in ("search", "result")
        matrix = sp.vstack([links.as_expression(linked, model.columns).linear, use.linear], format="csr")
        expression = Expression(matrix, np.pad(use.constant, (count, 0)))
        keys, no_limit = [*linked.keys, *map(budget_key, range(len(budgets)))], np.full(len(budgets), np.inf)
        lower, upper = (bound[linked.columns] for bound in links.column_bounds(model))
        lower, upper = np.append(lower, -no_limit), np.append(upper, no_limit)
        amounts, duals = self.conditions.at(keys)
        stays = budgets.on_sizes & ~np.isnan(self._sizes).any()
        is_held = ~np.isnan(amounts) & ~np.pad(stays, (count, 0))
        amounts = np.clip(np.nan_to_num(amounts), lower, upper)
        # Priced in the objective, a sum over all periods leaves them as independent as they were.
        model.add_incentive(f"{PREFIX}prices", -duals * ~is_held * expression)
        if self.conditions.purpose == "search":
            overlap_neighbours(model, survey, place.span, self.conditions)
        is_integer = np.pad(integer[linked.columns], (0, len(budgets)))
        is_firm = np.isin(keys[:count], self.conditions.firm)
        links.fix_columns(model, linked.columns[is_firm], amounts[:count][is_firm].round())
        is_level = np.isin(linked.columns, survey.stocks.columns_in(model))
        is_shared = np.pad(is_level, (0, len(budgets)), constant_values=True)
        slip, is_size = survey.slip(upper - lower), np.isin(keys, survey.sizes.keys)
        missed = expression - amounts - self._deviation(model, duals, is_held, slip, is_shared, is_size)
        labels, rows = [str(link) for link in range(count)], np.full(len(keys), -1)
        for name, chosen in ((_LEVELS, is_level), (_OTHERS, ~is_level)):
            model.add_constraints(name, missed[:count] == 0, labels, where=chosen & is_held[:count])
            rows[:count] = np.maximum(rows[:count], model.constraints[name].index)
        model.standing_in.add(_LEVELS)  # For a store's balance in the next period.
        model.private.add(_OTHERS)  # They stand for a unit's own ramps, and are no cap.
        budget_rows = budgets.replace_rows(model, missed[count:], is_held[count:], stays)
        rows[count:], own_rows[budget_rows] = np.where(is_held[count:], budget_rows, -1), False
        is_own, factors = np.append(linked.is_own, np.ones(len(budgets), bool)), np.append(np.ones(count), budgets.unit)
        own_rows, own_columns = (
            np.pad(own, (0, size - len(own))) for own, size in ((own_rows, model.rows), (own_columns, model.columns))
        )
        masks = own_rows, own_columns, is_integer, bool(integer.any())
        self._links[model] = ModelLinks(keys, expression, is_own, lower, upper, rows, duals, factors, *masks)
        model.wants_bound = False  # One for these amounts alone would say nothing about the horizon.

    @hookimpl(tryfirst=True)
    def gridclear_clear(self, run: Run, model: Model) -> Solution | None:
        """Other plugins may clear the model in their own way, so the method is replaced and not the clearing."""
        if model in self._links and self.conditions.purpose != "result":
            run.control = run.control.replace(breaks_ties=False)
        if self.conditions.engine is None or model not in self._links:
            return None
        program, slips = model.program(), model.variables[_SLIP].index[self._links[model].rows >= 0]
        start = self._links[model].point_in(model, program, self.known.start) if self.known.start else None
        if self.conditions.purpose == "cut" and start and program.squares is not None:
            return Solution(model, program, outer_bound(program, start[0], run.control.replace(engine="auto")))
        if program.is_discrete and not start:
            return None
        chosen = program.with_choices_of(start[0]) if start and program.is_discrete else program
        kept = read_answer(self.known.answer) if self.known.answer else None
        self._methods[model] = KnownDuals(run.control.method, chosen, slips, start, kept, self.conditions.engine)
        run.control = run.control.replace(method=self._methods[model])
        if chosen is program:
            return None
        return Solution(model, program, solve_continuous(chosen, run.control.replace(engine="auto"), bound=False))

    @hookimpl(specname="gridclear_add_violated", trylast=True)
    def gridclear_add_what_the_links_keep(self, run: Run, model: Model, solution: Solution) -> None:
        """The links may hold a lazy row at its limit, so that it is never violated. Their duals still rest on it."""
        method = self._methods.get(model)
        if method and method.cheaper and model.rows == solution.program.rows:
            others, relaxed = run.variant(without=[self.name]), Solution(model, method.program, method.cheaper)
            others.hooks.call("gridclear_add_violated", run=others, model=model, solution=relaxed)

    def subproblem(self, solution: Solution) -> Subproblem:
        return self._links[solution.model].subproblem(solution, self.place.span)

    def release(self) -> None:
        super().release()
        self._links.clear()
        self._methods.clear()

    @property
    def has_links(self) -> bool:
        """Whether its last solution is of a model that it has constrained."""
        return self.solution is not None and self.solution.model in self._links

    def outcome(self, solution: Solution) -> Outcome:
        model, purpose = solution.model, self.conditions.purpose
        is_exported = purpose != "cut" and not (model in self._methods and self._methods[model].took_start)
        fixed = np.where(np.isnan(self._sizes), -1, self.survey.sizes.columns_in(model))
        return self._links[model].outcome(solution, fixed, purpose in ("search", "result"), is_exported)
