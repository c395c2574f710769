"""Plugins that belong to the market alone, and not to the physics."""

from gridclear import Plugin, Run


class MarketRule(Plugin):
    """A rule of the market's clearing or pricing. Redispatch and a nodal forecast solve without it."""


def market_rules(run: Run) -> list[str]:
    return [name for name, plugin in run.plugins.items() if isinstance(plugin, MarketRule)]
