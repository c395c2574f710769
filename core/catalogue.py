"""The built-in example cases."""

import tomllib
from pathlib import Path

from gridclear.errors import GridclearError, suggestion

_FOLDER = Path(__file__).parent / "example_cases"


def examples() -> dict[str, str]:
    """The description of each example, by name."""
    manifests = sorted(_FOLDER.glob("*/case.toml"))
    return {path.parent.name: tomllib.loads(path.read_text(encoding="utf-8"))["description"] for path in manifests}


def example_path(name: str) -> Path:
    if name not in (known := examples()):
        raise GridclearError(f"no example is named {name!r}{suggestion(name, known) or '; see `gridclear examples`'}")
    return _FOLDER / name
