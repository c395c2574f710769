"""The sections of the report on the payments that prices leave open."""

from typing import Any

from gridclear import Result
from gridclear.plugins.report import bars

_MOST_BARS = 25


def sections(result: Result) -> dict[str, Any]:
    if "payments" not in result.tables:
        return {}
    found: dict[str, Any] = {}
    amounts = result.payments.set_index("generator").filter(["make_whole", "lost_opportunity"])
    largest = amounts.loc[amounts.max(axis=1).loc[lambda most: most > 0.005].nlargest(_MOST_BARS).index]
    if len(largest):
        series = {str(name).replace("_", " "): values for name, values in largest.items()}
        found["Uplift: the units that the prices serve worst"] = bars(largest.index, series, "currency")
    if "lost_opportunities" in result.tables and not result.prices_support_dispatch:
        by_party = result["lost_opportunities"].groupby("party", sort=False)["lost_opportunity"].sum()
        found["Uplift: lost opportunity by party"] = bars(by_party.index, {"lost opportunity": by_party}, "currency")
    return found
