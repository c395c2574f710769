"""Reads one year of the German fleet and its series, in the layout of flexABLE's `input/YEAR`."""

import calendar
import re
import tarfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import pandas as pd
from tables import checked_table, with_columns

from gridclear.errors import listed, refusal

RENEWABLES = {
    "Wind Onshore [MW]": "wind onshore",
    "Wind Offshore [MW]": "wind offshore",
    "Solar [MW]": "solar",
    "Water [MW]": "hydro",
    "Biomass [MW]": "biomass",
}
_PLANT_TEXTS = ["name", "technology", "fuel", "heatExtraction"]
_PLANT_NUMBERS = "maxPower minPower efficiency variableCosts hotStartCosts minOperatingTime minDowntime maxExtraction"
_STORE_NUMBERS = "maxPower_charge maxPower_discharge efficiency_charge efficiency_discharge minSOC maxSOC"
_STORE_NUMBERS += " variableCosts_charge variableCosts_discharge natural_inflow"
_RESERVES = {"positive Demand [MW]": "up", "negative Demand [MW]": "down"}
_LONGEST_GAP = 4 * 24  # Quarter hours.
_USUAL_LOAD = (0.4, 2.0)  # Of the median.
_MOST_EMISSIONS = 2.0  # t/MWh.
_LARGEST_OUTAGE_FILE = 10_000_000  # Bytes.


@dataclass(frozen=True)
class Year:
    """Every series is hourly, from midnight on 1 January in Central European winter time."""

    number: int
    plants: pd.DataFrame
    stores: pd.DataFrame
    emissions: pd.Series
    fuel_prices: pd.DataFrame
    renewables: pd.DataFrame
    load: pd.Series
    trade: pd.DataFrame
    reserves: pd.DataFrame
    available: pd.DataFrame
    """In MW, for the plants that report outages."""
    notes: list[str]


def _outage_files(folder: Path) -> Iterator[tuple[str, Path]]:
    """By plant: from the folder `Availability`, or else from the archive that holds it."""
    archive = folder / "unit_availability.tar.gz"
    if (folder / "Availability").is_dir() or not archive.is_file():
        yield from ((path.stem, path) for path in sorted(folder.glob("Availability/*.csv")))
        return
    try:
        with tarfile.open(archive) as members, TemporaryDirectory() as scratch:
            for member in members:
                name, file = PurePosixPath(member.name), members.extractfile(member) if member.isfile() else None
                if file and name.suffix == ".csv" and not name.name.startswith("."):
                    copy = Path(scratch, re.sub(r"[^\w ()-]", "_", name.stem) + ".csv")
                    copy.write_bytes(file.read(_LARGEST_OUTAGE_FILE))
                    yield name.stem, copy
    except (tarfile.TarError, EOFError, OSError) as error:
        raise refusal(archive, f"cannot be unpacked: {error}") from error


@dataclass
class _Series:
    """Reads files with a row for each quarter hour of one year. Rows count, and their labels do not: those of the
    outages follow no clock in spring.
    """

    hours: pd.DatetimeIndex
    notes: list[str] = field(default_factory=list)

    def quarters(self, path: Path, columns: list[str]) -> pd.DataFrame:
        table, wanted = checked_table(path, [], columns, may_have_gaps=True), 4 * len(self.hours)
        if abs(len(table) - wanted) > _LONGEST_GAP:
            raise refusal(path, f"has {len(table):,} rows, and {self.hours[0].year} has {wanted:,} quarter hours")
        if len(table) != wanted:
            self.notes.append(
                f"{path.name} has {len(table):,} rows for {wanted:,} quarter hours. The difference is taken to be at "
                "the year's end; if it is elsewhere, the rest of the series is shifted"
            )
        if gaps := int(table.isna().any(axis=1).sum()):
            self.notes.append(f"{path.name} lacks values in {gaps} quarter hours, which are interpolated")
        table = table.reindex(range(wanted))
        filled = table.interpolate(limit=_LONGEST_GAP, limit_direction="both")
        for column in filled.columns[filled.isna().any()]:
            raise refusal(path, "is empty for days on end", int(filled[column].isna().argmax()) + 2, column)
        return filled

    def by_hour(self, quarters: pd.DataFrame) -> pd.DataFrame:
        return quarters.groupby(quarters.index // 4).mean().set_axis(self.hours)

    def hourly(self, path: Path, columns: list[str]) -> pd.DataFrame:
        return self.by_hour(self.quarters(path, columns))

    def load(self, path: Path) -> pd.Series:
        quarters = self.quarters(path, ["demand"])
        is_odd = ~(quarters["demand"] / quarters["demand"].median()).between(*_USUAL_LOAD)
        if is_odd.any():
            first = f"row {is_odd.argmax() + 2} has {quarters['demand'][is_odd].iloc[0]:g}"
            self.notes.append(f"{path.name} has {is_odd.sum()} loads far from the usual, used as they are; {first}")
        return self.by_hour(quarters)["demand"]

    def reserves(self, path: Path) -> pd.DataFrame:
        """Some years state a requirement only in the first quarter hour of its block, and 0 in the others."""
        quarters = self.quarters(path, list(_RESERVES)).rename(columns=_RESERVES)
        return self.by_hour(quarters.mask(quarters <= 0).ffill().bfill().fillna(0.0))

    def available(self, folder: Path, plants: pd.Index) -> pd.DataFrame:
        found, strangers = {}, []
        for name, path in _outage_files(folder):
            if name in plants:
                found[name] = self.hourly(path, ["Total"])["Total"]
            else:
                strangers.append(name)
        if not found:
            self.notes.append(
                "unit_availability.tar.gz and Availability/ have no outages, so all plants are derated alike"
            )
        if strangers:
            self.notes.append(f"the outages of {listed(strangers)} are not used, since the fleet lacks these plants")
        return pd.DataFrame(found, self.hours)


def _year_of(folder: Path) -> int:
    """From the first date of the trade, or else from the folder's name."""
    trade, _ = with_columns(folder / "CBT_DE.csv", ["Import", "Export"])
    labels = [*trade.iloc[96:97, 0], folder.resolve().name]  # The second day, whatever the clock.
    for found in filter(None, (re.search(r"(?<!\d)20\d\d(?!\d)", str(label)) for label in labels)):
        return int(found[0])
    raise refusal(folder, "does not say which year it holds; name the folder after that")


def _plants(path: Path) -> pd.DataFrame:
    plants = checked_table(path, _PLANT_TEXTS, _PLANT_NUMBERS.split())
    if plants.empty:
        raise refusal(path, "lists no plants")
    plants["technology"] = plants["technology"].str.lower()
    faults = {
        "name": (plants["name"].duplicated(), "stands twice"),
        "efficiency": (~plants["efficiency"].between(0.05, 1), "must be a share, between 0.05 and 1"),
        "maxPower": (plants["maxPower"] <= 0, "must be above 0"),
        "minPower": (~plants["minPower"].between(0, plants["maxPower"]), "must be between 0 and maxPower"),
    }
    for column, (is_bad, message) in faults.items():
        if is_bad.any():
            raise refusal(path, f"of {plants['name'][is_bad].iloc[0]} {message}", int(is_bad.argmax()) + 2, column)
    return plants.set_index("name")


def _emissions(path: Path, fuels: list[str]) -> pd.Series:
    table = checked_table(path, ["fuel"], ["emissions"])
    if (is_bad := ~table["emissions"].between(0, _MOST_EMISSIONS)).any():
        raise refusal(path, f"must be in t/MWh, from 0 to {_MOST_EMISSIONS:g}", int(is_bad.argmax()) + 2, "emissions")
    if absent := [fuel for fuel in fuels if fuel not in set(table["fuel"])]:
        raise refusal(path, f"has no row for {listed(absent)}", None, "fuel")
    return table.groupby("fuel")["emissions"].first()


def read_year(folder: Path) -> Year:
    number = _year_of(folder)
    count = 24 * (365 + calendar.isleap(number))
    series = _Series(pd.date_range(f"{number}-01-01 00:00+01:00", periods=count, freq="h"))
    plants = _plants(folder / "FPP_DE.csv")
    fuels = list(plants["fuel"].unique())
    return Year(
        number,
        plants,
        checked_table(folder / "STO_DE.csv", ["name"], _STORE_NUMBERS.split()),
        _emissions(folder / "EmissionFactors.csv", fuels),
        series.hourly(folder / "Fuel.csv", [*fuels, "co2"]),
        series.hourly(folder / "FES_DE.csv", list(RENEWABLES)).rename(columns=RENEWABLES).clip(lower=0),
        series.load(folder / "IED_DE.csv"),
        series.hourly(folder / "CBT_DE.csv", ["Import", "Export"]),
        series.reserves(folder / "CRM_DE.csv"),
        series.available(folder, plants.index),
        series.notes,
    )
