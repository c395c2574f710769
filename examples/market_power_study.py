"""What each large firm gains by withholding, what that costs, and what caps on its offers save.

    python market_power_study.py CASE OUT
    gridclear report OUT

CASE is a case with fixed demand, such as the German year that benchmarks/germany_case.py writes. It is cleared at one
price and without storage, with demand made elastic around the quantities given. Each firm leads alone.
"""

import argparse
from pathlib import Path
from typing import Any

import gridclear

SHOWN = ["leader_profit", "withheld", "welfare_loss", "consumer_surplus_difference", "leader_rsi_min", "leader_lerner"]


def study(case: gridclear.Case, arguments: argparse.Namespace) -> dict[str, Any]:
    demand = {"reference_price": arguments.reference_price, "elasticity": arguments.elasticity}
    market = {name: value for name, value in case.options.get("market", {}).items() if name != "value_of_lost_load"}
    mitigations = {
        "no cap": {},
        f"offers up to {arguments.offer_cap:g}": {"offer_cap": arguments.offer_cap},
    }
    if arguments.markup_share is not None:
        mitigations[f"cost plus {arguments.markup_share:.0%}"] = {"markup_share": arguments.markup_share}
    return {
        "case": case.replace(options=case.options | {"market": market | demand}),
        "add": ["uniform", "mpec_disjunctive", "screens"],
        "without": ["storage"],
        "sweep": {"mpec_disjunctive.leader": arguments.firms.split(",")},
        "variants": {name: {"options": {"mpec_disjunctive": caps}} for name, caps in mitigations.items()},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case")
    parser.add_argument("out", type=Path, help="a folder; it keeps each run, and the same command resumes from them")
    parser.add_argument("--firms", default="RWE,VATTENFALL,E.ON,ENBW")
    parser.add_argument("--dates", help="a month or a day, such as 2015-01, for a first look")
    parser.add_argument("--reference-price", type=float, default=43.0)
    parser.add_argument("--elasticity", type=float, default=-0.25)
    parser.add_argument("--offer-cap", type=float, default=35.0)
    parser.add_argument("--markup-share", type=float, help="also try mark-ups of at most this share of costs")
    arguments = parser.parse_args()
    try:
        case = gridclear.read_case(arguments.case)
        case = case.select_periods(arguments.dates) if arguments.dates else case
        table = gridclear.compare(study(case, arguments), arguments.out, progress=print)
    except gridclear.GridclearError as error:
        parser.exit(2, f"{parser.prog}: {error}\n")
    print(table.filter(["variant", "mpec_disjunctive.leader", "status", *SHOWN]).to_string(index=False))
    if (failed := table["status"] == "error").any():
        parser.exit(2, "".join(f"{parser.prog}: {message}\n" for message in table["message"][failed].unique()))


if __name__ == "__main__":
    main()
