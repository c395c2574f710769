"""The options of strategic runs, and the firms they name."""

from pydantic import Field

from gridclear import Case, Options, Problem
from gridclear.errors import suggestion
from gridclear.plugins.games.ownership import has_owners

Firms = str | list[str] | None


class PriceRules(Options):
    step: float | None = Field(
        None, gt=0, description="Strategic outputs are multiples of this many MW; 1 makes them integer"
    )
    nonnegative_prices: bool = Field(False, description="Allow only outcomes with prices of at least 0, (5.9b)")
    price_cap: float | None = Field(
        None, gt=0, description="Allow only outcomes with prices up to this; a pivotal leader needs it"
    )


class LeaderOptions(PriceRules):
    leader: Firms = Field(None, description="The leader's firm, or a cartel's firms apart by commas")


def known_firms(case: Case) -> list[str]:
    tables = (table for table in case.tables if has_owners(case, table))
    return sorted({name for table in tables for name in case.column(table, "firm") if isinstance(name, str)} - {""})


def firm_names(case: Case, given: Firms) -> list[str]:
    if isinstance(given, str):
        return [given] if given in known_firms(case) else [name.strip() for name in given.split(",")]
    return list(given or ())


def strategic_firms(case: Case, given: Firms) -> list[str]:
    return firm_names(case, given) or [name for name in known_firms(case) if name.lower() != "fringe"]


def firm_problems(case: Case, given: Firms, option: str) -> list[Problem]:
    known = known_firms(case)
    listing = f"; the firms are {', '.join(known[:20])}" if known else "; no generator has a `firm`"
    if not given:
        return [Problem("options", f"{option} is needed{listing}")]
    return [
        Problem("options", f"{option}: {name!r} owns nothing{suggestion(name, known) or listing}")
        for name in firm_names(case, given)
        if name not in known
    ]
