"""Runs independent tasks on a Dask cluster. The scheduler repeats those of a worker that dies."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from gridclear.errors import GridclearError

_CONNECT_SECONDS = 15


def cluster_map(function: Callable[[Any], Any], items: Sequence[Any], address: str) -> Iterator[tuple[int, Any]]:
    """Each item's position with its outcome, or with the exception that ended it, as they finish."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise GridclearError(
            '--scheduler needs Dask: install gridclear with the extra, pip install ".[dask]"'
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GridclearError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        positions = {client.submit(function, item, pure=False): position for position, item in enumerate(items)}
        for future in as_completed(list(positions), loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            yield positions.pop(future), outcome
