"""Running compiled kernels on every core.

Each call has a pool of its own, and the kernels release the GIL. Unlike numba's parallel loops, that is safe from any
thread and from several at once.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Track = Callable[[Sequence[Any]], Iterable[Any]]
"""Hands out the parts of a long job, and so can count them or stop it."""

Part = TypeVar("Part")
Result = TypeVar("Result")


def on_all_cores(work: Callable[[Part], Result], parts: Sequence[Part], track: Track = iter) -> list[Result]:
    if len(parts) < 2:
        return [work(part) for part in track(parts)]
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        return [job.result() for job in track([pool.submit(work, part) for part in parts])]
    finally:
        pool.shutdown(cancel_futures=True)


def slices(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
