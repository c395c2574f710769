"""The one place that turns a file's bytes into text."""

from contextlib import suppress
from pathlib import Path

from gridclear.cases.size_limits import check_size
from gridclear.errors import refusal

_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def _encoding(data: bytes) -> str:
    with suppress(UnicodeDecodeError):
        if "\0" not in data.decode("utf-8"):
            return "utf-8"
    import chardet  # Loading its models takes longer than a small case does to solve.

    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS, compat_names=False)
    return found["encoding"] or "utf-8"


def read_text(path: Path, notes: list[str] | None = None) -> str:
    """The file's text, with `\\n` line ends. A guessed code page is added to `notes`."""
    try:
        if not path.is_file():
            raise refusal(path, "is not a file" if path.exists() else "does not exist")
        check_size(path, path.stat().st_size)
        data = path.read_bytes()
        text = data.decode(encoding := _encoding(data))
    except OSError as error:
        raise refusal(path, f"cannot be read: {error.strerror}") from error
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise refusal(path, "is not valid UTF-8, UTF-16 or Windows-1252; save it as UTF-8", row) from error
    if "\0" in text:
        raise refusal(
            path, "holds binary data: it is corrupt, or not a text file", text.count("\n", 0, text.index("\0")) + 1
        )
    if notes is not None and encoding == "cp1252" and not text.isascii():
        notes.append(f"{path.name}: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8")
    return (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).lstrip("\ufeff").rstrip("\x1a")
