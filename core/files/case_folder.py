"""A case as a folder of Parquet or CSV tables, with an optional `case.toml`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gridclear.cases.case import Case
from gridclear.cases.cells import header_key
from gridclear.cases.origin import Origin
from gridclear.errors import GridclearError, InputError, Problem
from gridclear.files.atomic import atomic_folder
from gridclear.files.delimited import read_csv, write_csv
from gridclear.files.documents import check_version, parsed, read_toml
from gridclear.files.parquet import read_parquet, write_parquet
from gridclear.schemas.options import CASE_FORMAT_VERSION, CaseManifest
from gridclear.schemas.tables import STANDARD_TABLES

TABLE_FORMATS = ("parquet", "csv")
_WRITTEN = "# Written by gridclear, with these files:"


def table_name(stem: str) -> str:
    """The table or series that a file or sheet of this name holds."""
    table, dot, column = stem.strip().partition(".")
    standard = {header_key(name): name for name in STANDARD_TABLES}
    return standard.get(header_key(table), table) + dot + column


def expected_headers(name: str) -> list[str]:
    if "." in name:
        return ["period"]
    return list(STANDARD_TABLES[name].by_name) if name in STANDARD_TABLES else ["id"]


def _table_files(folder: Path) -> list[Path]:
    files = (path for path in sorted(folder.iterdir()) if path.suffix.lower()[1:] in TABLE_FORMATS)
    return [path for path in files if not path.name.startswith((".", "~$"))]


def is_case_folder(path: Path) -> bool:
    return path.is_dir() and any(table_name(file.stem) == "nodes" for file in _table_files(path))


def case_from_tables(
    tables: Mapping[str, tuple[pd.DataFrame, Origin]],
    manifest: dict[str, Any],
    source: str,
    notes: list[str],
    as_stored: bool = False,
) -> Case:
    check_version(manifest, CASE_FORMAT_VERSION, source)
    settings = parsed(CaseManifest, manifest, source).model_dump(exclude={"format_version"})
    frames = {name: frame for name, (frame, _) in tables.items()}
    return Case(
        frames,
        origins={name: origin for name, (_, origin) in tables.items()},
        notes=notes,
        as_stored=as_stored,
        **settings,
    )


def read_case_folder(folder: Path, as_stored: bool = False) -> Case:
    tables: dict[str, tuple[pd.DataFrame, Origin]] = {}
    problems: list[Problem] = []
    notes: list[str] = []
    for path in _table_files(folder):
        name = table_name(path.stem)
        try:
            if name in tables:
                problems.append(Problem(str(path), f"{name} is also in {tables[name][1].file}; keep one of them"))
            elif path.suffix.lower() == ".csv":
                tables[name] = read_csv(path, expected_headers(name), notes)
            else:
                tables[name] = read_parquet(path), Origin(str(path))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    manifest = folder / "case.toml"
    return case_from_tables(tables, read_toml(manifest) if manifest.exists() else {}, str(manifest), notes, as_stored)


def file_name(name: str, format: str) -> str:
    if not re.fullmatch(r"\w[\w .\-]{0,150}", name):
        raise GridclearError(f"the table name {name!r} cannot be a file name: use letters, digits, `_`, `-` and `.`")
    return f"{name}.{format}"


def write_table(frame: pd.DataFrame, folder: Path, name: str, format: str) -> None:
    (write_parquet if format == "parquet" else write_csv)(frame, folder / file_name(name, format))


def stored_tables(case: Case) -> dict[str, pd.DataFrame]:
    return {**case.tables, **{name: frame.reset_index() for name, frame in case.series.items()}}


def manifest_of(case: Case) -> dict[str, Any]:
    options = {plugin: {k: v for k, v in values.items() if v is not None} for plugin, values in case.options.items()}
    settings = {"base_mva": case.base_mva, "description": case.description, "plugins": case.plugins, "options": options}
    optional = {"timezone": case.timezone, "day_first": case.day_first, "unused": case.unused or None}
    return {"format_version": CASE_FORMAT_VERSION, **{k: v for k, v in (optional | settings).items() if v is not None}}


def fill_case_folder(case: Case, folder: Path, format: str) -> None:
    import tomli_w

    folder.mkdir(exist_ok=True)
    tables = stored_tables(case)
    for name, frame in tables.items():
        write_table(frame, folder, name, format)
    listing = "".join(f"#   {file_name(name, format)}\n" for name in tables)
    (folder / "case.toml").write_text(f"{tomli_w.dumps(manifest_of(case))}\n{_WRITTEN}\n{listing}", encoding="utf-8")


def written_files(folder: Path) -> list[str]:
    """The files of a case that gridclear wrote here earlier; none for a case made by hand."""
    manifest = folder / "case.toml"
    text = manifest.read_text(encoding="utf-8", errors="replace") if manifest.is_file() else ""
    _, found, listing = text.partition(_WRITTEN)
    return ["case.toml", *re.findall(r"^#   (.+)$", listing, re.MULTILINE)] if found else []


def write_case_folder(case: Case, folder: Path, format: str) -> None:
    with atomic_folder(folder, written_files(folder)) as staging:
        fill_case_folder(case, staging, format)
