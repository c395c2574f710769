"""Readers and writers of other tools' formats. Each loads only when its format is met."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from gridclear import Case, Plugin, Result, hookimpl
from gridclear.errors import refusal
from gridclear.reader import read_json

_BY_ENDING = {
    ".m": "matpower.read_matpower",
    ".nc": "pypsa_netcdf.read_pypsa_netcdf",
    ".xlsx": "excel.read_workbook",
    ".xlsm": "excel.read_workbook",
}
_BY_JSON_KEY = {
    "baseMVA": "powermodels.read_powermodels",
    "nw": "powermodels.read_powermodels",
    "thermal_generators": "pglib_uc.read_pglib_uc",
    "_object": "pandapower.read_json_net",
}
_ADVICE = dict.fromkeys(
    (".p", ".pkl", ".pickle"), "is a pickle, which could run code and is never opened; save it with pandapower.to_json"
) | {
    ".xls": "is an old Excel file; save it as .xlsx",
    ".mat": "is a binary MATLAB file; write it as .m with savecase",
    ".csv": "is one table; name the folder that holds the case's tables",
    ".parquet": "is one table; name the folder that holds the case's tables",
}


def _call(function: str, *arguments: Any) -> Any:
    module, _, name = function.partition(".")
    return getattr(import_module(f"{__name__}.{module}"), name)(*arguments)


def _read_folder(folder: Path) -> Any:
    if (folder / "buses.csv").is_file():
        return _call("pypsa_files.read_pypsa_folder", folder)
    tables = next(
        (
            path
            for path in (folder, folder / "SourceData")
            if (path / "gen.csv").is_file() and (path / "bus.csv").is_file()
        ),
        None,
    )
    return tables and _call("rts_gmlc.read_rts_gmlc", tables)


def _read_file(path: Path) -> Any:
    ending = path.suffix.lower()
    if ending in _ADVICE:
        raise refusal(path, _ADVICE[ending])
    if ending != ".json":
        return _call(_BY_ENDING[ending], path) if ending in _BY_ENDING else None
    document = read_json(path)
    for key, reader in _BY_JSON_KEY.items():
        if isinstance(document, dict) and key in document:
            return _call(reader, path, document)
    raise refusal(path, "is JSON, but not a PowerModels, PGLib-UC or pandapower case")


class Formats(Plugin):
    """Reads MATPOWER, PowerModels, PyPSA, pandapower, PGLib-UC, RTS-GMLC and Excel; writes Excel."""

    name = "formats"

    @hookimpl(trylast=True)
    def gridclear_read(self, source: Any) -> Case | None:
        case: Case | None = None
        if isinstance(source, Path):
            case = _read_folder(source) if source.is_dir() else _read_file(source)
        elif isinstance(source, Mapping) and {"bus", "line", "ext_grid"} <= source.keys():
            case = _call("pandapower.read_net", source)
        return case

    @hookimpl
    def gridclear_write(self, item: Any, path: Path, format: str) -> bool | None:
        if format != "xlsx" or not isinstance(item, Case | Result):
            return None
        if path.suffix.lower() != ".xlsx":
            raise refusal(path, "must end in .xlsx to be a workbook")
        _call("excel.write_workbook", item, path)
        return True
