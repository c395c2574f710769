"""Writing that either completes or leaves what was there."""

import ctypes
import os
import secrets
import shutil
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from gridclear.errors import GridclearError

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2
_FILE_MANAGER_NAMES = (".ds_store", ".directory", "desktop.ini", "thumbs.db", "icon\r")


def is_clutter(path: Path) -> bool:
    """Whether a file manager, not a person, put this file here."""
    return path.name.lower() in _FILE_MANAGER_NAMES or path.name.startswith("._")


def check_replaceable(target: Path, own: Collection[str]) -> None:
    """Refuse a folder that holds anything but the files named in `own`, relative to it."""
    if not target.exists():
        return
    if not target.is_dir():
        raise GridclearError(f"{target} is a file, and the output is a folder")
    for path in target.rglob("*"):
        name = path.relative_to(target).as_posix()
        holds_own = path.is_dir() and any(entry.startswith(f"{name}/") for entry in own)
        if name not in own and not holds_own and not is_clutter(path):
            raise GridclearError(f"{target} holds {name}, which gridclear did not write; choose an empty or new folder")
    if Path.cwd().is_relative_to(target.resolve()):
        raise GridclearError(f"{target} is the working directory, which cannot be replaced; name a folder inside it")


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths in one step, where the system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return (
        rename is not None
        and rename(_AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second), _RENAME_EXCHANGE) == 0
    )


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def _staged(target: Path, suffix: str) -> Iterator[Path]:
    staging = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial{suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield staging
    except OSError as error:
        raise GridclearError(
            f"cannot write {target}: {error.strerror or error}; what was there is unchanged"
        ) from error
    finally:
        if staging.is_dir():
            shutil.rmtree(staging, ignore_errors=True)
        elif staging.exists():
            staging.unlink()


@contextmanager
def atomic_file(target: Path) -> Iterator[Path]:
    """A path to write to, which becomes `target` when the block ends without an error."""
    with _staged(target, target.suffix) as staging:
        yield staging
        _flush(staging)
        staging.replace(target)


@contextmanager
def atomic_folder(target: Path, own: Collection[str]) -> Iterator[Path]:
    """Likewise for a folder. An existing one is replaced only if it holds nothing but `own`."""
    check_replaceable(target, own)
    target = target.resolve()
    with _staged(target, "") as staging:
        staging.mkdir()
        yield staging
        for path in staging.rglob("*"):
            if path.is_file():
                _flush(path)
        if not target.exists():
            staging.rename(target)
        elif not _exchange(staging, target):
            earlier = target.rename(staging.with_suffix(".earlier"))
            try:
                staging.rename(target)
            except OSError:
                earlier.rename(target)
                raise
            shutil.rmtree(earlier, ignore_errors=True)
