"""What each technology earns, and what of the weather's energy goes unused."""

from typing import Any

import numpy as np
import pandas as pd

from gridclear import Result
from gridclear.arrays import Array
from gridclear.plugins.market import electric_rows
from gridclear.plugins.report.base_map import BaseMap
from gridclear.plugins.report.style import bars
from gridclear.plugins.report.technologies import colour, follows_weather
from gridclear.plugins.report.total_maps import circle_map

_MOST_BARS = 25
_NOTHING = 1e-3  # MWh.


def technologies(result: Result) -> Array:
    """By generator. Where the case names none at all, each unit stands for itself."""
    kinds = result.case.column("generators", "technology")
    return np.where(kinds == "", "unknown", kinds) if (kinds != "").any() else result.case.ids("generators").to_numpy()


def _available(result: Result, span: slice) -> Array:
    case = result.case.part(range(span.start, span.stop))
    capacity = case.values("generators", "capacity")
    if "sites" in result.tables:  # A site's capacity in the case is the most that might have been built.
        built = result.read("sites").set_index("site")["built"].reindex(case.ids("generators"))
        capacity = np.fmin(capacity, built.to_numpy(dtype=float))
    available: Array = capacity * case.values("generators", "availability")
    return available


def by_unit(result: Result) -> pd.DataFrame:
    """The generators of electricity, with their energy sold, its worth at their nodes' prices, and what they left."""
    case, kinds = result.case, technologies(result)
    node, hours = case.positions("generators", "node"), case.timeline.hours
    is_variable = pd.Series(kinds).map({kind: follows_weather(kind) for kind in set(kinds)}).to_numpy(dtype=bool)
    sums = np.zeros((4, len(kinds)))
    for span in result.spans:
        output = np.maximum(result.array("generators", "output", periods=span), 0.0)
        price = result.array("nodes", "price", periods=span)[:, node]
        unused = np.maximum(_available(result, span) - output, 0.0) if is_variable.any() else 0 * output
        figures = [output, output * ~np.isnan(price), output * np.nan_to_num(price), np.where(is_variable, unused, 0.0)]
        sums += [hours[span, 0] @ figure for figure in figures]
    columns = dict(zip(("output", "priced", "worth", "curtailed"), sums, strict=True))
    units = pd.DataFrame({"technology": kinds, "node": node, **columns})
    return units[electric_rows(case, "generators")].replace(np.inf, 0.0)


def _coloured_bars(values: pd.Series, unit: str) -> Any:
    made = bars(values.index, {unit: values}, unit)
    return made.update_traces(marker_color=[colour(name) for name in values.index])


def sections(base: BaseMap) -> dict[str, Any]:
    result, found = base.result, dict[str, Any]()
    if not result.case.count("generators"):
        return found
    units = by_unit(result)
    totals = units.drop(columns="node").groupby("technology").sum()
    selling = totals[totals["priced"] > _NOTHING].nlargest(_MOST_BARS, "output")
    if len(selling) and (mean := result.summary.get("price_mean")) is not None:
        values = _coloured_bars((selling["worth"] / selling["priced"]).sort_values(), "currency/MWh")
        found["Market values"] = values.add_hline(
            mean, line_dash="dot", annotation={"text": "mean price"}, annotation_position="top left"
        )
    curtailed = totals[totals["curtailed"] > _NOTHING].nlargest(_MOST_BARS, "curtailed")
    if len(curtailed):
        shares = curtailed["curtailed"] / (curtailed["curtailed"] + curtailed["output"])
        texts = [f"{share:.1%} of what it had" for share in shares]
        found["Curtailment"] = _coloured_bars(curtailed["curtailed"], "MWh").update_traces(text=texts)
    if len(curtailed) and base.electric.sum() > 1:
        by_node = np.bincount(units["node"], units["curtailed"], result.case.count("nodes"))
        found["Curtailment by node"] = circle_map(base, {"curtailed": (by_node, "#2a6f97")})
    return found
