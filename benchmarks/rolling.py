"""How close rolling windows come to one solve, on a PyPSA-Eur network with cyclic reservoirs and pumped storage."""

import warnings

from common import Table, data

import gridclear

SPANS = {96: (None, 24, 12, 0), 8760: (None, 200)}
"""The periods from the start, each with the sizes of the guide to try."""


def main() -> None:
    warnings.simplefilter("ignore")
    network = gridclear.read_case(data("pypsa-eur/base_s_4_elec.nc"))
    table = Table()
    for periods, guides in SPANS.items():
        case = network.select_periods(slice(0, periods))
        # Without lost load the year is infeasible.
        market = {"value_of_lost_load": 3000 if periods > 96 else None}
        best = gridclear.solve(case, options={"market": market}).total_cost
        for guide in guides:
            options = {"market": market, "rolling": {"guide_periods": guide}}
            excess = gridclear.solve(case, add=["rolling"], options=options).total_cost / best - 1
            table.add(
                {"periods": periods, "guide_periods": "default" if guide is None else guide, "% dearer": 100 * excess}
            )


if __name__ == "__main__":
    main()
