"""A year of the German day-ahead market as a case: one zone, hourly."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
from fleet import Fleet, season, thermal_fleets
from inputs import Year
from parameters import (
    BASE_LOAD,
    FURTHER_IMPORTS,
    HIGHEST_PRICE,
    LOWEST_PRICE,
    PREMIUMS,
    RESERVE_SHORTAGE,
    Parameters,
)

import gridclear

FeedInPremium = runpy.run_path(str(Path(__file__).parents[1] / "support" / "gridclear_support.py"))["FeedInPremium"]
_NODE = "DE"
_LONG_STORE = 6.5  # Hours of full discharge.


def _given(year: Year, parameters: Parameters) -> Fleet:
    """Renewables, the observed imports, and the waste, industrial and small plants that the fleet does not list."""
    unlisted = parameters.unlisted_share * (year.load - BASE_LOAD).clip(lower=0)
    available = year.renewables.assign(imports=year.trade["Import"].clip(lower=0), other=unlisted)
    premium = available.columns.map(PREMIUMS)
    units = pd.DataFrame(
        {
            "technology": available.columns,
            "capacity": available.max(),
            "feed_in_premium": premium,
            "must_take": premium.isna(),
        }
    )
    return Fleet(units, available, 0 * available)


def _further_imports(year: Year) -> Fleet:
    """The neighbours would not watch the lights go out."""
    available = pd.DataFrame({"further imports": year.load.max()}, year.load.index)
    units = pd.DataFrame({"technology": "imports", "capacity": available.max()})
    return Fleet(units, available, 0 * available + FURTHER_IMPORTS)


def _with_markup(flexible: Fleet, year: Year, parameters: Parameters) -> Fleet:
    """Bids exceed costs in tight hours and in winter, and fall short in the others. The year's mean mark-up is 0."""
    residual_load = (year.load - year.renewables.sum(axis=1)) / 1000
    markup = parameters.markup_slope * (residual_load - residual_load.mean()) + parameters.winter_premium * season(year)
    return Fleet(flexible.units, flexible.available, flexible.cost.add(markup, axis=0))


def _pumped_storage(stores: pd.DataFrame) -> pd.DataFrame:
    """In two groups, by how long they last."""
    energy, power = stores["maxSOC"] - stores["minSOC"], stores["maxPower_discharge"]
    group = np.where(energy > _LONG_STORE * power, "long pumped storage", "short pumped storage")
    sums = {"power": power, "charge_power": stores["maxPower_charge"], "energy": energy}
    merged = pd.DataFrame(sums | {"inflow": stores["natural_inflow"]}).groupby(group).sum()
    means = {
        "charge_efficiency": stores["efficiency_charge"],
        "discharge_efficiency": stores["efficiency_discharge"],
        "marginal_cost": stores["variableCosts_charge"] + stores["variableCosts_discharge"],
    }
    merged[list(means)] = pd.DataFrame(means).mul(power, axis=0).groupby(group).sum().div(merged["power"], axis=0)
    half = merged["energy"] / 2
    return merged.assign(node=_NODE, technology="pumped storage", initial_level=half).reset_index(names="id")


def german_market(year: Year, parameters: Parameters) -> gridclear.Case:
    flexible, heat_led = thermal_fleets(year, parameters)
    given, demand = _given(year, parameters), pd.DataFrame({"load": year.load, "exports": year.trade["Export"]})
    fleets = [_with_markup(flexible, year, parameters), heat_led, given, _further_imports(year)]
    units = pd.concat([fleet.units for fleet in fleets])
    available = pd.concat([fleet.available for fleet in fleets], axis=1)
    min_share = units.pop("min_share").dropna()
    committed = flexible.units["technology"][flexible.units["committable"]].unique()
    products = {"id": ["up", "down"], "direction": ["up", "down"], "eligible": ", ".join([*committed, "storages"])}
    return gridclear.Case(
        name=f"Germany {year.number}",
        description="A backcast of the day-ahead market",
        currency="EUR",
        nodes={"id": [_NODE]},
        generators=units.assign(node=_NODE, marginal_cost=0.0).reset_index(names="id"),
        demands={"id": demand.columns, "node": _NODE},
        storages=_pumped_storage(year.stores),
        reserve_products=products | {"sustain_time": 1, "shortage_price": RESERVE_SHORTAGE},
        reserves={"id": ["up", "down"], "product": ["up", "down"], "requirement": 0.0},
        series={
            "demands.quantity": demand,
            "generators.availability": (available / units["capacity"]).fillna(0.0).clip(0, 1),
            "generators.marginal_cost": pd.concat([fleet.cost for fleet in fleets], axis=1),
            "generators.min_output": available[min_share.index] * min_share,
            "reserves.requirement": year.reserves,
        },
        options={"market": {"value_of_lost_load": HIGHEST_PRICE, "value_of_surplus": -LOWEST_PRICE}},
        notes=year.notes,
    )
