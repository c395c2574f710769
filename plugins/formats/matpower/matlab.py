"""Reads the plain assignments of a MATPOWER file. It evaluates nothing, and refuses any other statement."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from gridclear.errors import refusal
from gridclear.reader import read_text

_CODE = re.compile(r"""(?:[^%#'"]+|'[^']*'|"[^"]*")*""")
_FUNCTION = re.compile(r"function\s+\[?\s*(\w+)\s*\]?\s*=\s*[^=;]+;?")
_ASSIGNMENT = re.compile(r"(\w+)\.([\w.]+)\s*=\s*(.*)")
_SCALAR = re.compile(r"""('[^']*'|"[^"]*"|[+-]?[\w.]+(?:[+-]\d+)?)\s*(?:[;,]\s*(.*))?""")
_TOKEN = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|[;\]}]|[^\s,;\]}]+""")
_REFUSED = (
    "is a statement that gridclear does not run, and it may change the data; "
    "load the case in MATPOWER and write it with savecase"
)


@dataclass
class Field:
    line: int
    texts: list[str] = field(default_factory=list)
    """Each row's cells as they are written, with spaces between them."""
    lines: list[int] = field(default_factory=list)

    def add(self, text: str, line: int) -> None:
        if text := text.strip():
            self.texts.append(text)
            self.lines.append(line)

    @cached_property
    def rows(self) -> list[list[str]]:
        return [[cell[1:-1] if cell[0] in "'\"" else cell for cell in _TOKEN.findall(text)] for text in self.texts]


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines without comments, continuations joined."""
    depth, pending = 0, ""
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.strip()
        if line in ("%{", "%}"):
            depth = max(depth + (1 if line == "%{" else -1), 0)
        elif not depth and (pending or line[:1] != "%"):
            if "'" in line or '"' in line:
                match = _CODE.match(line)
                code = match[0] if match else ""
                line = code if line[len(code) : len(code) + 1] in "%#" else line
            elif "%" in line or "#" in line:
                line = line.partition("%")[0].partition("#")[0]
            if "..." in line and "..." in re.sub("'[^']*'", "", line):
                pending += line.partition("...")[0] + " "
            elif line := (pending + line).strip():
                yield number, line
                pending = ""


def _read_table(path: Path, name: str, table: Field, rest: str, lines: Iterator[tuple[int, str]]) -> tuple[int, str]:
    """Fill `table` up to its closing bracket; returns the line reached and what follows on it."""
    number = table.line
    while True:
        text = rest.rstrip("; \t")
        if not ("]" in text or "}" in text or "'" in text or '"' in text or ";" in text):
            table.add(text.replace(",", " "), number)
        else:
            row: list[str] = []
            for token in _TOKEN.finditer(rest):
                if token[0] not in ";]}":
                    row.append(token[0])
                    continue
                table.add(" ".join(row), number)
                row = []
                if token[0] != ";":
                    return number, rest[token.end() :].strip()
            table.add(" ".join(row), number)
        try:
            number, rest = next(lines)
        except StopIteration:
            raise refusal(path, f"the table {name} is never closed: the file is truncated", table.line) from None


def read_fields(path: Path) -> dict[str, Field]:
    fields: dict[str, Field] = {}
    lines, variable = _code_lines(read_text(path)), "mpc"
    for number, code in lines:
        if not fields and (header := _FUNCTION.fullmatch(code)):
            variable = header[1]
            continue
        while code and code.rstrip(";") not in ("end", "endfunction", ""):
            assignment = _ASSIGNMENT.fullmatch(code)
            if not assignment or assignment[1] != variable:
                raise refusal(path, f"{code[:60]!r} {_REFUSED}", number)
            name, value = assignment[2], assignment[3]
            if value[:1] in ("[", "{"):
                fields[name] = Field(number)
                number, code = _read_table(path, name, fields[name], value[1:], lines)
                if code[:1] not in ("", ";", ","):
                    raise refusal(path, f"{code[:60]!r} after the table {name} {_REFUSED}", number)
                code = code[1:].strip()
            elif scalar := _SCALAR.fullmatch(value):
                fields[name] = Field(number, [scalar[1]], [number])
                code = scalar[2] or ""
            else:
                raise refusal(path, f"{code[:60]!r} {_REFUSED}", number)
    return fields
