"""Who can hold which product: the rows of `reserve_offers`, and a free offer for everybody else who is eligible."""

from dataclasses import dataclass

import numpy as np

from gridclear import Case, Run
from gridclear.arrays import Array, Sparse, membership, positions_in
from gridclear.plugins.market import Demands, electric_rows
from gridclear.plugins.reserves.declarations import PROVIDERS
from gridclear.plugins.reserves.products import Products, Requirements, names_in
from gridclear.plugins.unitcommit import SPINNING


def providing_tables(run: Run) -> list[str]:
    return [table for table in PROVIDERS if run.case.count(table) and (table != "storages" or "storage" in run.plugins)]


def technologies(case: Case, table: str) -> Array:
    return case.column(table, "technology") if table != "demands" else np.full(case.count(table), "", dtype=object)


def can_provide(run: Run, table: str) -> Array:
    """Whether a row is able to change its power at all."""
    able = electric_rows(run.case, table)
    return able & ~run.case.column(table, "must_take") if table == "generators" else able


def _eligible(run: Run, table: str, product: str, text: str) -> Array:
    case, kinds = run.case, technologies(run.case, table)
    if text:
        names = names_in(text, set(kinds))
        named: Array = np.isin(kinds, names) | (table in names)
        return named & Demands.of(run).elastic.any(axis=0) if table == "demands" else named
    if product in case.column("reserve_offers", "product"):
        return np.zeros(len(kinds), dtype=bool)
    if product == SPINNING and table == "generators":
        spins: Array = case.column(table, "committable") | (case.column(table, "reserve_capacity") > 0)
        return spins
    return np.full(len(kinds), product != SPINNING and table != "demands")


@dataclass(frozen=True)
class Offers:
    """Those of one table of providers. Arrays have a value for each offer, or are period x offer."""

    table: str
    providers: int
    provider: Array
    product: Array
    zone: Array
    row: Array
    """In `reserve_offers`, or -1 for a free one."""
    capacity: Array
    price: Array

    @classmethod
    def of(cls, run: Run, table: str, products: Products, requirements: Requirements) -> "Offers":
        case, able = run.case, can_provide(run, table)
        zone = requirements.zone_of_node[case.positions(table, "node")]
        is_wanted = (requirements.counts.sum(axis=2)[:, zone] > 0) & able
        free = np.array([_eligible(run, table, *pair) for pair in zip(products.names, products.eligible, strict=True)])
        named = case.positions("reserve_offers", PROVIDERS[table])
        offered = positions_in(products.names, case.column("reserve_offers", "product"))
        free[offered[named >= 0], named[named >= 0]] = False
        rows = np.flatnonzero((named >= 0) & is_wanted[offered, named])
        free_product, free_provider = np.nonzero(free & is_wanted)
        provider, row = np.append(named[rows], free_provider), np.append(rows, np.full(len(free_provider), -1))

        def over_time(column: str, if_free: float) -> Array:
            values = case.values("reserve_offers", column)
            return np.hstack([values, np.full((len(values), 1), if_free)])[:, row]

        product, terms = np.append(offered[rows], free_product), (over_time("capacity", np.inf), over_time("price", 0))
        return cls(table, len(able), provider, product, zone[provider], row, *terms)

    def labels(self, case: Case, products: Products) -> list[str]:
        names = zip(products.names[self.product], case.ids(self.table)[self.provider], self.row, strict=True)
        return [f"{product} by {provider}" + f", offer {row + 1}" * bool(row >= 0) for product, provider, row in names]

    def by_provider(self, weights: Array) -> Sparse:
        """Offer x provider: adds the offers up, each with the weight of its product."""
        return membership(self.provider, self.providers) * weights[self.product, None].astype(float)

    def counts(self, requirements: Requirements) -> Array:
        """Offer x requirement."""
        counted: Array = requirements.counts[self.product, self.zone].astype(float)
        return counted


@dataclass(frozen=True)
class ReserveMarket:
    products: Products
    requirements: Requirements
    offers: dict[str, Offers]
    """By table, of those that have any."""

    @classmethod
    def of(cls, run: Run) -> "ReserveMarket":
        products = Products.of(run.case)
        requirements = Requirements.of(run.case, products)
        offers = [Offers.of(run, table, products, requirements) for table in providing_tables(run) if len(products)]
        return cls(products, requirements, {each.table: each for each in offers if len(each.row)})
