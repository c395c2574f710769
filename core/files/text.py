"""The one place that turns a file's bytes into text, and the limits on a file's size."""

import codecs
from pathlib import Path

from gridclear.errors import refusal

LARGEST_TEXT_FILE = 1 << 30
MOST_CELLS = 200_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(path: Path, size: int, limit: int = LARGEST_TEXT_FILE, unit: str = "bytes") -> None:
    if size > limit:
        raise refusal(path, f"holds {size:,} {unit}; the limit is {limit:,}")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4 > head[::2].count(0):
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) // 4 > head[1::2].count(0) else None


def read_text(path: Path, notes: list[str] | None = None) -> str:
    """The file's text, with `\\n` line ends. A guessed code page is added to `notes`."""
    try:
        if not path.is_file():
            raise refusal(path, "is not a file" if path.exists() else "does not exist")
        check_size(path, path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise refusal(path, f"cannot be read: {error.strerror}") from error
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        try:
            text = data.decode(encoding or "cp1252")
        except UnicodeDecodeError:
            raise refusal(path, f"is not valid {encoding or 'UTF-8 or Windows-1252'}; save it as UTF-8", row) from error
        if notes is not None:
            notes.append(
                f"{path.name}, row {row}: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8"
            )
    if "\0" in text:
        raise refusal(
            path, "holds binary data: it is corrupt, or not a text file", text.count("\n", 0, text.index("\0")) + 1
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
