"""Sharing a few long jobs between threads, a step at a time."""

import os
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")

# Once it has freed a block this large, glibc keeps smaller ones for reuse. Otherwise it hands each
# step's arrays back to the kernel, and the page faults can double the time.
np.empty(2**24, np.uint8)


def pool(threads: int) -> ThreadPoolExecutor:
    """The threads that work beside the caller, where `threads` may work in all."""
    return _pool(max(1, threads - 1), os.getpid())


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """A pool for each process, because a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="hjrun")


def run_lanes(lanes: Sequence[Generator[None, None, Result]], threads: int) -> list[Result]:
    """What each lane returns. A lane yields between its steps, and any thread may take the next.

    The calling thread takes part, since waking a thread is slow. An error or Ctrl-C ends the work
    after the steps that are under way.
    """
    if threads == 1 or len(lanes) == 1:
        return [_finish(lane) for lane in lanes]
    waiting, done = deque(enumerate(lanes)), {}
    failed = False

    def drain() -> None:
        nonlocal failed
        try:
            while not failed and (turn := _take(waiting)):
                index, lane = turn
                try:
                    next(lane)
                    waiting.append(turn)
                except StopIteration as end:
                    done[index] = end.value
        except BaseException:
            failed = True
            raise

    spare = pool(threads)
    helpers = [spare.submit(drain) for _ in range(min(threads, len(lanes)) - 1)]
    try:
        drain()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [done[index] for index in range(len(lanes))]


def _finish(lane: Generator[None, None, Result]) -> Result:
    try:
        while True:
            next(lane)
    except StopIteration as end:
        return end.value


def _take(waiting: deque[Result]) -> Result | None:
    # Another thread could empty the queue between a look at it and the pop.
    with suppress(IndexError):
        return waiting.popleft()
    return None
