"""Tables in Arrow's own file format, which is quicker than Parquet for what is kept only during a run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from gridclear.errors import refusal


def packed(table: pa.Table) -> bytes:
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_file(sink, table.schema, options=options) as writer:
        writer.write_table(table.unify_dictionaries())
    data: bytes = sink.getvalue().to_pybytes()
    return data


class PackedPiece:
    """A packed table, in memory or in a file. `keeper` is whatever removes that file once nobody refers to it."""

    def __init__(self, source: bytes | Path, rows: int, keeper: object = None) -> None:
        self.source, self.rows, self._keeper = source, rows, keeper

    def _opened(self) -> pa.NativeFile:
        return pa.BufferReader(self.source) if isinstance(self.source, bytes) else pa.OSFile(str(self.source))

    def read(self, columns: Sequence[str] | None = None) -> pa.Table:
        try:
            with self._opened() as file:
                schema = pa.ipc.open_file(file).schema
                fields = [at for at, name in enumerate(schema.names) if columns is None or name in columns]
                if not fields:  # Arrow would take that for all.
                    return pa.table({}) if columns else schema.empty_table()
                options = pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
                return pa.ipc.open_file(file, options=options).read_all()
        except (pa.ArrowException, OSError) as error:
            place = self.source if isinstance(self.source, Path) else "a result"
            raise refusal(place, f"held a part of the result, and cannot be read; solve again ({error})") from error

    def __reduce__(self) -> tuple[Any, ...]:
        """The file may not be there for whoever receives it."""
        return PackedPiece, (self.source if isinstance(self.source, bytes) else self.source.read_bytes(), self.rows)
