"""Spreads independent pieces of work over the local cores or a Dask cluster. The results keep their order."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from .diagnostics import UsageError, error
from .memory import BLAS_THREADS
from .progress import progress

Item = TypeVar("Item")
Found = TypeVar("Found")
# In seconds: how long the work is watched, and how much must then be left for starting processes to pay.
_TRIAL_TIME, _LEAST_TIME_LEFT = 0.5, 4.0
_PIECES_EACH = 8
_ONE_THREAD = dict.fromkeys(BLAS_THREADS, "1")


@dataclass(frozen=True)
class Workers:
    """`count` local processes, or the cluster at `scheduler`. With neither, all cores serve if the work is long."""

    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None and not (isinstance(self.count, int) and 1 <= self.count <= 1024):
            raise UsageError("the number of workers must lie between 1 and 1,024")
        if self.count is not None and self.scheduler is not None:
            raise UsageError("choose one of --workers and --scheduler")

    def map(self, function: Callable[[Item], Found], items: Sequence[Item], doing: str) -> list[Found]:
        """As `map`, for a picklable function and items. Of several that fail, the first one's exception is raised."""
        results: list[Found] = []
        begun = None
        while len(results) < len(items) and not self._goes_parallel(begun, len(results), len(items)):
            progress(doing, len(results), f"of {len(items):,}")
            results.append(function(items[len(results)]))
            # The first item also pays for imports.
            begun = begun or time.monotonic()
        if rest := items[len(results) :]:
            with self._cluster() if self.scheduler is not None else self._processes() as (submit, completed, size):
                step = math.ceil(len(rest) / (size * _PIECES_EACH))
                futures = [submit(_each, function, rest[begin : begin + step]) for begin in range(0, len(rest), step)]
                for done, _ in enumerate(completed(futures), 1):
                    progress(doing, min(len(items), len(results) + done * step), f"of {len(items):,}")
                results += (one for future in futures for one in future.result())
        return results

    def _goes_parallel(self, begun: float | None, done: int, total: int) -> bool:
        if self.scheduler is not None or self.count is not None:
            return self.scheduler is not None or (self.count != 1 and total > 1)
        if begun is None or (spent := time.monotonic() - begun) < _TRIAL_TIME or done < 2 or total - done < 2:
            return False
        from loky import cpu_count

        return bool(cpu_count() > 1 and spent / (done - 1) * (total - done) > _LEAST_TIME_LEFT)

    @contextmanager
    def _processes(self) -> Iterator[tuple[Any, Any, int]]:
        # Unlike multiprocessing, loky does not run the user's script again in each worker.
        from loky import cpu_count, get_reusable_executor

        from . import children

        size = self.count or cpu_count()
        pool = get_reusable_executor(size, env=_ONE_THREAD, initializer=children.tie_to_parent, initargs=(os.getpid(),))
        try:
            with children.unwinding_on_sigterm():
                yield partial(children.submit, pool), as_completed, size
        except BrokenExecutor:
            raise error("a worker process died, perhaps for lack of memory", hint="try fewer --workers") from None
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise

    @contextmanager
    def _cluster(self) -> Iterator[tuple[Any, Any, int]]:
        from .cluster import connected

        with connected(self.scheduler or "") as cluster:
            yield cluster.submit, cluster.completed, cluster.size()


def _each(function: Callable[[Item], Found], items: Sequence[Item]) -> list[Found]:
    return [function(item) for item in items]
