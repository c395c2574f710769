"""The `gridclear` command."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from pkgutil import resolve_name

from gridclear.cli.arguments import parser
from gridclear.errors import GridclearError


def _escape_what_cannot_be_printed() -> None:
    """Windows encodes redirected output in a code page, which lacks the letters of names such as Łódź."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 a solution, 1 none or a failed check, 2 bad input or usage, 130 aborted."""
    _escape_what_cannot_be_printed()
    arguments = parser().parse_args(argv)
    try:
        # Here, so that `--help` needs no heavy import.
        from gridclear.cli import display, plugin_files

        with display.stdout_to_stderr():
            arguments.plugin = plugin_files.loaded(arguments.plugin)
        status: int = resolve_name(arguments.run)(arguments)
    except (GridclearError, OSError, MemoryError) as error:
        if isinstance(error, BrokenPipeError):
            return 141
        if os.environ.get("GRIDCLEAR_TRACEBACK"):
            raise
        display.print_warnings(getattr(error, "warnings", ()), sys.stderr)
        print(f"gridclear: {'out of memory' if isinstance(error, MemoryError) else error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("gridclear: aborted", file=sys.stderr)
        return 130
    return status


def run() -> None:
    """The entry point of the process."""
    # Idle BLAS threads spin on the cores that the solves need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator holds on to what it frees.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports make many objects and no garbage, so frequent collections only cost time.
    gc.set_threshold(200_000, 20, 20)
    status = main()
    gc.freeze()
    sys.exit(status)
