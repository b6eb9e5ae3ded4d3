"""Reads files in chunks: here, or on every core when there are many."""

import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor

from stackdust.parsing.batch import File, parse_batch
from stackdust.schemas.records import Records, merge_records

Progress = Callable[[int, int], None]
"""Told how many files have been read, and of how many."""
Mapper = Callable[[Iterable[list[File]]], Iterator[Records]]
"""Reads chunks of files somewhere, and yields their records in order."""

CHUNK_FILES = 2500
CHUNK_BYTES = 8 * 2**20
_WORTH_PROCESSES = 6000
"""Below this many files, starting workers costs more than it saves."""


def _chunks(files: Iterable[File]) -> Iterator[list[File]]:
    chunk: list[File] = []
    size = 0
    for file in files:
        chunk.append(file)
        size += len(file.content)
        if len(chunk) >= CHUNK_FILES or size >= CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_all_cores(chunks: Iterable[list[File]]) -> Iterator[Records]:
    workers = min(_cores(), 16)
    # Polars' threads do not survive a fork.
    with ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn")) as pool:
        waiting: deque[Future[Records]] = deque()
        for chunk in chunks:
            waiting.append(pool.submit(parse_batch, chunk))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        for future in waiting:
            yield future.result()


def parse_in_chunks(files: Iterable[File], total: int, progress: Progress | None, mapper: Mapper | None) -> Records:
    if mapper is None and total >= _WORTH_PROCESSES and _cores() > 1:
        mapper = _on_all_cores
    parts, done = [], 0
    for records in mapper(_chunks(files)) if mapper else map(parse_batch, _chunks(files)):
        parts.append(records)
        done += records["sheets"]["parse_id"].n_unique()
        if progress:
            progress(done, total)
    return merge_records(parts)
