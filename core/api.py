"""The functions of the Python API."""

import os
import time
import warnings
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

from gridclear import pipeline
from gridclear.audit import Audit
from gridclear.cases.case import Case
from gridclear.catalogue import example_path
from gridclear.errors import GridclearError, refusal
from gridclear.files import case_folder, result_folder
from gridclear.files.documents import parsed
from gridclear.files.result_folder import plain
from gridclear.modelling.model import Model
from gridclear.pipeline import PluginOptions
from gridclear.registry import PluginLike, Registry
from gridclear.result import Result
from gridclear.run import Run
from gridclear.schemas import Settings
from gridclear.solvers.control import Control


def _read(source: Any, registry: Registry | None = None) -> Case:
    if isinstance(source, Case):
        return source
    if isinstance(source, str | os.PathLike):
        source = example_path(source[8:]) if isinstance(source, str) and source.startswith("example:") else Path(source)
        if not source.exists():
            raise refusal(source, "does not exist")
        if case_folder.is_case_folder(source):
            return case_folder.read_case_folder(source)
    registry = registry or Registry()
    case: Case | None = registry.file_hooks.call("gridclear_read", source=source)
    if case is None:
        what = (
            "is not a case: it has no nodes.csv or nodes.parquet, and"
            if isinstance(source, Path) and source.is_dir()
            else "is not a case:"
        )
        broken = "".join(f"; plugin {name!r} is broken: {reason}" for name, reason in registry.broken.items())
        raise refusal(
            source if isinstance(source, Path) else type(source).__name__,
            f"{what} no installed plugin reads it{broken}",
        )
    return case


def read_case(source: Any) -> Case:
    """A case from a folder, a file of a supported format, `example:NAME`, or an object that a plugin reads."""
    return _read(source)


def read_result(path: str | Path) -> Result:
    return result_folder.read_result_folder(Path(path))


def write(item: Any, path: str | Path, format: str | None = None) -> None:
    path = Path(path)
    ending = path.suffix[1:].lower()
    if format is None and ending in case_folder.TABLE_FORMATS:
        raise GridclearError(
            f"{path} would be a folder of tables; name a folder, and choose the format with --format {ending}"
        )
    if format not in case_folder.TABLE_FORMATS and (format or ending):
        if Registry().file_hooks.call("gridclear_write", item=item, path=path, format=format or ending):
            return
        if format or ending in ("m", "nc", "json", "xls", "html"):
            raise GridclearError(f"no installed plugin writes a {type(item).__name__.lower()} as {format or ending!r}")
    if isinstance(item, Case):
        case_folder.write_case_folder(item, path, format or "parquet")
    else:
        result_folder.write_result_folder(item, path, format or "parquet")


def _listed(plugins: Iterable[Any]) -> list[Any]:
    return [plugins] if isinstance(plugins, str) else list(plugins)


def prepare(
    case: Any,
    plugins: Iterable[PluginLike] | None = None,
    options: PluginOptions | None = None,
    *,
    add: Iterable[PluginLike] = (),
    without: Collection[str] = (),
) -> Run:
    """Compose, prepare and validate without solving. The run's `case` is the prepared one."""
    registry = Registry()
    listed = None if plugins is None else _listed(plugins)
    return pipeline.start_run(
        _read(case, registry), listed, _listed(add), _listed(without), options or {}, Control.of(Settings()), registry
    )


def build(
    case: Any,
    plugins: Iterable[PluginLike] | None = None,
    options: PluginOptions | None = None,
    *,
    add: Iterable[PluginLike] = (),
    without: Collection[str] = (),
) -> Model:
    """The assembled, unsolved model, with no constraint held back. An algorithm plugin adds nothing to it."""
    return prepare(case, plugins, options, add=add, without=without).build(lazy=False)


def solve(
    case: Any,
    plugins: Iterable[PluginLike] | None = None,
    options: PluginOptions | None = None,
    *,
    add: Iterable[PluginLike] = (),
    without: Collection[str] = (),
    solver: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Clear the case and verify the result.

    `plugins` is the exact composition, plus what its members require. Without it the case's data
    decides, and `add` and `without` adjust that choice.
    """
    settings = parsed(
        Settings,
        {"solver": solver, "gap": gap, "time_limit": time_limit, "workers": workers, "scheduler": scheduler},
        "settings",
    )
    started, registry = time.perf_counter(), Registry()
    case = _read(case, registry)
    reading = time.perf_counter() - started
    listed = None if plugins is None else _listed(plugins)
    run = pipeline.start_run(
        case, listed, _listed(add), _listed(without), options or {}, Control.of(settings, progress), registry
    )
    run.seconds = {"read": reading, **run.seconds}
    result = pipeline.finish_run(run, registry)
    result.summary = plain(result.summary | {"settings": settings.model_dump(), "input_hash": case.content_hash()})
    if result.status == "failed_verification":
        warnings.warn(result.notes[-1], RuntimeWarning, stacklevel=2)
    return result


def verify(result: Result | str | Path, plugins: Iterable[PluginLike] = ()) -> Audit:
    """Recheck a result from its case and tables. `plugins` supplies those of its plugins that are not installed."""
    result = result if isinstance(result, Result) else read_result(result)
    if not result.solved and result.status != "failed_verification":
        raise GridclearError(f"there is nothing to verify: the result's status is {result.status}")
    registry = Registry()
    return pipeline.audit_result(result, registry, {plugin.name: plugin for plugin in map(registry.get, plugins)})
