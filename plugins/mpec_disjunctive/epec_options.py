"""The options of `epec`."""

from pydantic import Field

from gridclear.plugins.games import Firms, PriceRules


class EpecOptions(PriceRules):
    firms: Firms = Field(
        None, description="The leaders, apart by commas, in the order they move; the default is all but `fringe`"
    )
    rounds: int = Field(30, ge=1, description="Most rounds of best responses")
    tolerance: float = Field(1e-5, gt=0, description="Relative gain below which a firm does not deviate")
    starts: int = Field(
        1, ge=1, description="How often the game is played; after the first, from random outputs and in a random order"
    )
    seed: int = Field(0, ge=0, description="Of the random starts")
    same_within: float = Field(
        0.02, gt=0, lt=1, description="Relative difference in outputs and prices within which two equilibria are one"
    )
