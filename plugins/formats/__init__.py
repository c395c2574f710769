"""Readers and writers of other tools' formats. Each loads only when its format is met."""

from pathlib import Path
from typing import Any

from gridclear import Case, Plugin, hookimpl
from gridclear.errors import refusal
from gridclear.files.documents import read_json


def _read_json_case(path: Path) -> Case:
    document = read_json(path)
    keys = document.keys() if isinstance(document, dict) else set()
    if {"bus", "baseMVA"} <= keys or "nw" in keys:
        from gridclear.plugins.formats.powermodels import read_powermodels

        return read_powermodels(path, document)
    if "thermal_generators" in keys:
        from gridclear.plugins.formats.pglib_uc import read_pglib_uc

        return read_pglib_uc(path, document)
    raise refusal(path, "is JSON, but neither a PowerModels nor a PGLib-UC case")


class Formats(Plugin):
    """Reads MATPOWER, PowerModels and PyPSA cases."""

    name = "formats"

    @hookimpl(trylast=True)
    def gridclear_read(self, source: Any) -> Case | None:
        if not isinstance(source, Path):
            return None
        ending = source.suffix.lower()
        if (source / "buses.csv").is_file():
            from gridclear.plugins.formats.pypsa_files import read_pypsa_folder

            return read_pypsa_folder(source)
        for folder in (source, source / "SourceData"):
            if (folder / "gen.csv").is_file() and (folder / "bus.csv").is_file():
                from gridclear.plugins.formats.rts_gmlc import read_rts_gmlc

                return read_rts_gmlc(folder)
        if ending == ".m":
            from gridclear.plugins.formats.matpower import read_matpower

            return read_matpower(source)
        if ending == ".json":
            return _read_json_case(source)
        return None
