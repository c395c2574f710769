"""Options of plugins, settings of a run, and the contents of `case.toml`."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

CASE_FORMAT_VERSION = 2


class Options(BaseModel):
    """Base of every plugin's options. An unknown name is an error."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class Settings(Options):
    """How a run is solved."""

    solver: str = Field("auto", description="The engine to try first")
    gap: float | None = Field(None, ge=0, lt=1, description="Relative gap at which a search stops")
    time_limit: float | None = Field(None, gt=0, description="Seconds of searching")
    workers: int | None = Field(None, ge=1, description="Processes; the default is one for each core")
    scheduler: str | None = Field(None, description="Address of a Dask scheduler for independent periods")


class CaseManifest(Options):
    """`case.toml`."""

    format_version: int = Field(CASE_FORMAT_VERSION, ge=1)
    base_mva: float = Field(100.0, gt=0)
    description: str = ""
    plugins: list[str] = []
    options: dict[str, dict[str, Any]] = {}
    currency: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    unused: list[str] = []
    tables: dict[str, Any] = {}
    columns: dict[str, Any] = {}
