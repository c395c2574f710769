"""Runs independent tasks on a Dask cluster. The scheduler repeats those of a worker that dies."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from gridclear.errors import GridclearError

_CONNECT_SECONDS = 15
_POLL_SECONDS = 0.05


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise GridclearError(
            '--scheduler needs Dask: install gridclear with the extra, pip install ".[dask]"'
        ) from error
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GridclearError(f"no Dask scheduler answers at {address}: {error}") from error


def _outcome(future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:
        return error


def cluster_map(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    address: str,
    stop: Callable[[float], bool] = lambda _: False,
    say: Callable[[str], None] | None = None,
) -> Iterator[tuple[int, Any]]:
    """Each item's position with its outcome, or with the exception that ended it, as they finish.

    It ends early once `stop` says so, given the seconds for which the cluster has had no worker.
    """
    with _client(address) as client:
        from distributed import as_completed

        positions = {client.submit(function, item, pure=False): position for position, item in enumerate(items)}
        finished, worker_seen = as_completed(list(positions), loop=client.loop), time.monotonic()
        while positions:
            if finished.has_ready():
                future = next(finished)
                yield positions.pop(future), _outcome(future)
                continue
            if client.nthreads():
                worker_seen = time.monotonic()
            elif say:
                say(f"waiting for a worker to join the scheduler at {address}")
            if stop(time.monotonic() - worker_seen):
                return
            time.sleep(_POLL_SECONDS)
