"""`-p FILE.py`. This is the only place that runs a file, and only the command line reaches it."""

import hashlib
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from gridclear.errors import PluginError, refusal
from gridclear.plugin import Plugin
from gridclear.registry import built_in_names


def _failure(path: Path, error: BaseException) -> PluginError:
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == str(path)]
    reason = str(error)
    if isinstance(error, SyntaxError) and error.filename == str(path):
        lines, reason = [error.lineno or 1], error.msg
    place = f"{path}, line {lines[-1]}" if lines else str(path)
    return PluginError(f"{place}: {type(error).__name__}: {reason}")


def _module(path: Path) -> ModuleType:
    """Under a name of its own, so that it hides no installed module. No bytecode is left beside it."""
    import cloudpickle

    if not path.is_file():
        raise refusal(path, "does not exist")
    module = ModuleType(f"gridclear_file_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = str(path.resolve()), module
    beside = str(path.resolve().parent)
    sys.path.append(beside)
    try:
        exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise _failure(path, error) from error
    finally:
        sys.path.remove(beside)
    # A spawned or remote worker cannot import it.
    cloudpickle.register_pickle_by_value(module)
    return module


def _plugins_in(path: Path) -> list[Plugin]:
    """The named plugin classes that the file defines, but for those whose own name starts with `_`."""
    module = _module(path)
    classes = dict.fromkeys(
        value
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Plugin) and value.__module__ == module.__name__
        if value.name and not name.startswith("_")
    )
    if not classes:
        raise refusal(path, "defines no plugin: subclass gridclear.Plugin and set `name`")
    try:
        return [plugin_class() for plugin_class in classes]
    except Exception as error:
        raise _failure(path, error) from error


def loaded(given: Iterable[str]) -> list[str | Plugin]:
    """The arguments of `-p`, with each file's plugins in its place."""
    plugins: list[str | Plugin] = []
    files: dict[str, Path] = {}
    for argument in dict.fromkeys(given):
        if not argument.lower().endswith(".py"):
            plugins.append(argument)
            continue
        for plugin in _plugins_in(path := Path(argument)):
            if plugin.name in files:
                raise refusal(
                    path, f"defines a second plugin named {plugin.name!r}; the first is in {files[plugin.name]}"
                )
            if plugin.name in built_in_names():
                raise refusal(path, f"its plugin has the name of the built-in {plugin.name}; choose another")
            files[plugin.name] = path
            plugins.append(plugin)
    return plugins
