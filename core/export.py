"""Writes cases, results and models, in a format of the core or of a plugin."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from gridclear.cases.case import Case
from gridclear.errors import GridclearError
from gridclear.files import case_folder, result_folder
from gridclear.files.atomic import atomic_file
from gridclear.files.delimited import write_csv
from gridclear.modelling.model import Model
from gridclear.registry import Hooks, PluginLike, Registry
from gridclear.result import Result

MODEL_ENDINGS = (".lp", ".mps", ".cip")


def write(item: Any, path: str | Path, format: str | None = None, plugins: Iterable[PluginLike] = ()) -> None:
    """`plugins` supplies writers, and plugins of a result, that are not installed."""
    path = Path(path)
    ending = path.suffix[1:].lower()
    if isinstance(item, pd.DataFrame) and (format or ending) == "csv":
        with atomic_file(path) as staging:
            write_csv(item, staging)
        return
    if isinstance(item, pd.DataFrame) and (format or ending) in ("", "parquet"):
        raise GridclearError(f"cannot write a comparison to {path}: the name must end in .xlsx, .csv or .html")
    if format is None and ending in case_folder.TABLE_FORMATS:
        raise GridclearError(
            f"{path} would be a folder of tables; name a folder, and choose the format with --format {ending}"
        )
    if format not in case_folder.TABLE_FORMATS and (format or ending):
        registry = Registry(plugins)
        arguments = {"item": item, "path": path, "format": format or ending, "plugins": registry.given}
        if registry.file_hooks.call("gridclear_write", **arguments):
            return
        if format or isinstance(item, pd.DataFrame) or ending in ("m", "nc", "json", "xls", "html"):
            kind = "comparison" if isinstance(item, pd.DataFrame) else type(item).__name__.lower()
            raise GridclearError(f"no installed plugin writes a {kind} as {format or ending!r}")
    if isinstance(item, Case):
        case_folder.write_case_folder(item, path, format or "parquet")
    else:
        result_folder.write_result_folder(item, path, format or "parquet")


def write_model(model: Model, path: Path) -> None:
    if path.suffix not in MODEL_ENDINGS:
        raise GridclearError(f"cannot export to {path.name}: the name must end in .lp, .mps or .cip")
    scip = model.to_scip()
    with atomic_file(path) as staging:
        scip.writeProblem(str(staging), verbose=False)


def added_figures(result: Result, plugins: Iterable[PluginLike] = ()) -> dict[str, Any]:
    """The report sections of the result's plugins. `plugins` supplies those that are not installed."""
    known = Registry(plugins).plugins
    added = Hooks(known[name] for name in result.plugins if name in known).call("gridclear_figures", result=result)
    return {title: section for sections in added for title, section in sections.items()}
