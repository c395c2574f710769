"""Units as headers spell them, and the factors between them.

A units library would read `mw` as milliwatts and knows neither currencies nor per unit, so the few that occur are here.
"""

import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

Dimension = frozenset[tuple[str, int]]


@dataclass(frozen=True)
class Unit:
    size: Fraction
    """In MW, hours, currency, tonnes, km, kV, degrees and ohms, which are the units of all columns."""
    dimension: Dimension
    currency: str = ""

    def measures(self, **powers: int) -> bool:
        return self.dimension == frozenset(powers.items())

    @property
    def is_percent(self) -> bool:
        return not self.dimension and self.size == Fraction(1, 100)


def _units(sizes: dict[str, Fraction | int], **powers: int) -> dict[str, Unit]:
    dimension = frozenset(powers.items())
    return {name: Unit(Fraction(size), dimension) for names, size in sizes.items() for name in names.split()}


_MILLI = Fraction(1, 1000)
_PREFIXES = {"": _MILLI**2, "k": _MILLI, "m": Fraction(1), "g": Fraction(1000), "t": Fraction(10**6)}
_SIMPLE = {
    **_units({f"{p}w {p}we {p}wp {p}va": size for p, size in _PREFIXES.items()}, power=1),
    **_units({f"{p}wh {p}whe": size for p, size in _PREFIXES.items()}, power=1, time=1),
    **_units({f"{p}w2h": size**2 for p, size in _PREFIXES.items()}, power=2, time=1),
    **_units({"h hr hrs hour hours std stunden": 1, "min mins minute minutes minuten": Fraction(1, 60)}, time=1),
    **_units({"s sec seconds": Fraction(1, 3600), "d day days": 24}, time=1),
    **_units({"t tonne tonnes": 1, "kg": _MILLI, "g": _MILLI**2, "kt": 1000, "mt": 10**6}, mass=1),
    **_units({"km": 1, "m": _MILLI, "mi mile miles": Fraction(1_609_344, 10**6)}, length=1),
    **_units({"kv": 1, "v": _MILLI}, voltage=1),
    **_units({"a": _MILLI, "ka": 1}, current=1),
    **_units({"° deg degree degrees °n °e": 1, "rad radians": Fraction(180 / math.pi)}, angle=1),
    **_units({"ohm ohms ω": 1}, impedance=1),
    **_units({"% pct percent": Fraction(1, 100), "- 1 pu share fraction 0-1 01 start stop # count": 1}),
}
_CURRENCIES = {
    "€": "EUR",
    "euro": "EUR",
    "euros": "EUR",
    "$": "$",
    "us$": "$",
    "usd": "$",
    "£": "GBP",
    "currency": "",
} | {code.lower(): code for code in "EUR GBP CHF DKK NOK SEK PLN CZK HUF RON CAD AUD NZD JPY CNY INR BRL ZAR".split()}
_MULTIPLES = {"": 1, "k": 1000, "t": 1000, "tsd": 1000, "m": 10**6, "mio": 10**6, "million": 10**6, "bn": 10**9}
_MONEY = frozenset({("money", 1)})
_ALL = (
    {
        prefix + name: Unit(Fraction(size), _MONEY, code)
        for name, code in _CURRENCIES.items()
        for prefix, size in _MULTIPLES.items()
    }
    | _units({"ct cent cents €ct €cent eurct": Fraction(1, 100)}, money=1)
    | _SIMPLE
)


def parse_unit(text: str) -> Unit | None:
    """Such as `kW`, `€/MWh`, `eur_per_mwh` or `t CO2/MWh_el`; None for anything else."""
    text = unicodedata.normalize("NFKC", text).casefold().strip().removeprefix("in ")
    text = re.sub(r"per[ _-]?unit", "pu", text)
    text = re.sub(r"(?<=[wh])[ _]?el\b|[ _]?co2(eq?)?|[.^*·]", "", text)
    names = [name.replace(" ", "") for name in re.split(r"[ _]per[ _]|[/_]", text)]
    if not all(name in _ALL for name in names):
        return None
    first, *divisors = (_ALL[name] for name in names)
    size, powers = first.size, Counter(dict(first.dimension))
    for divisor in divisors:
        size /= divisor.size
        powers.subtract(dict(divisor.dimension))
    return Unit(size, frozenset((name, power) for name, power in powers.items() if power), first.currency)


def factor(given: str, declared: str) -> Fraction | None:
    """What a number in the `given` unit is multiplied by; None if the two do not measure the same."""
    if given.casefold() == declared.casefold():
        return Fraction(1)
    theirs, ours = parse_unit(given), parse_unit(declared or "1")
    if theirs is None or ours is None or theirs.dimension != ours.dimension:
        return None
    # Per cent of an impedance is usually on the device's own rating, not on `base_mva`.
    return None if declared == "per unit" and theirs.is_percent else theirs.size / ours.size


def currency_code(name: str) -> str:
    """As a header's unit would give it."""
    return _CURRENCIES.get(name.lower()) or name
