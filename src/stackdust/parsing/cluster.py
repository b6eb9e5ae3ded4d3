"""Reads chunks of files on a Dask cluster. The bytes travel with the tasks, so workers need no shared disk."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from stackdust.parsing.batch import File, parse_batch
from stackdust.parsing.cache import parser_version
from stackdust.parsing.workers import Mapper
from stackdust.schemas.errors import StackdustError
from stackdust.schemas.records import Records

PATIENCE_S = 20.0
"""How long the scheduler may take to answer, or be without any worker."""
CHUNK_FILES = 300
_TASKS_PER_THREAD = 3
_LOOK_S = 1.0


def _read_there(chunk: list[File], version: str) -> Records:
    if parser_version() != version:
        raise StackdustError("a worker has another release of stackdust")
    return parse_batch(chunk)


def _threads(client: Any) -> int:
    """Dask's requests to a scheduler that has hung have no time limit unless given one."""
    return sum(client.nthreads(callback_timeout=PATIENCE_S).values())


def _result(client: Any, future: Any) -> Records:
    """A task whose worker dies is run again by Dask. With no worker left it would wait for ever."""
    # The time limit covers the download too, which then starts over: a slow one needs ever longer.
    download_s = PATIENCE_S
    while True:
        done = future.done()
        try:
            records: Records = future.result(timeout=download_s if done else _LOOK_S)
        except TimeoutError:
            download_s *= 2 if done else 1
            _threads(client)
            client.wait_for_workers(1, timeout=PATIENCE_S)
        else:
            return records


def _read(address: str, chunks: Iterable[list[File]]) -> Iterator[Records]:
    from distributed import Client

    with Client(address, timeout=PATIENCE_S, set_as_default=False) as client:  # type: ignore[no-untyped-call]
        client.wait_for_workers(1, timeout=PATIENCE_S)
        waiting: deque[Any] = deque()
        for chunk in chunks:
            for start in range(0, len(chunk), CHUNK_FILES):
                waiting.append(
                    client.submit(_read_there, chunk[start : start + CHUNK_FILES], parser_version(), pure=False)
                )
            room = _TASKS_PER_THREAD * _threads(client)
            while len(waiting) > room:
                yield _result(client, waiting.popleft())
        while waiting:
            yield _result(client, waiting.popleft())


def on_cluster(address: str) -> Mapper:
    """The scheduler is contacted only when there is something to read."""
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise StackdustError("--scheduler needs Dask. Install stackdust with the extra [cluster].") from None

    def mapper(chunks: Iterable[list[File]]) -> Iterator[Records]:
        remaining = iter(chunks)
        if not (first := next(remaining, None)):
            return
        try:
            yield from _read(address, chain([first], remaining))
        except Exception as error:  # Dask raises many kinds for a cluster that has gone.
            raise StackdustError(
                f"Reading on the Dask cluster at {address} failed: {str(error) or type(error).__name__}. "
                "The files are archived; ingest again, with or without --scheduler."
            ) from None

    return mapper
