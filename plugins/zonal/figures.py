"""The sections of the report on a redispatch market."""

from typing import Any

from gridclear import Result
from gridclear.plugins.report import bars

_MOST_FIRMS = 20


def sections(result: Result) -> dict[str, Any]:
    if "gain_over_cost_based" not in result.columns("firms"):
        return {}
    firms = result.firms.set_index("firm")
    firms = firms.loc[(firms["redispatch_up"] + firms["redispatch_down"]).nlargest(_MOST_FIRMS).index]
    money = {"against cost-based redispatch": firms["gain_over_cost_based"]}
    moved = {"up": firms["redispatch_up"], "down": -firms["redispatch_down"]}
    if "windfall" in firms:
        money["of which windfall from anticipation"] = firms["windfall"]
        moved["up without anticipation"] = firms["redispatch_up"] - firms["extra_up"]
        moved["down without anticipation"] = firms["extra_down"] - firms["redispatch_down"]
    return {
        "Redispatch market: gain by firm": bars(firms.index, money, "currency"),
        "Redispatch market: volume by firm": bars(firms.index, moved, "MWh"),
    }
