"""Runs work on a Dask cluster, and notices when the cluster has gone."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from .diagnostics import ModelError, UsageError, error

# In seconds. Workers that are restarted or still queued get some time to come.
_CONNECTING, _NO_WORKERS, _SILENT, _POLL_INTERVAL = 10, 30, 60, 1
_LOGGERS = ("distributed", "distributed.client", "tornado.application", "asyncio")


class Cluster:
    def __init__(self, address: str, client: Any) -> None:
        self._address, self._client = address, client
        self.submit = client.get_executor(pure=False).submit
        self._last_had_workers = time.monotonic()

    def size(self) -> int:
        while not (workers := self._workers(2 * _NO_WORKERS)):
            time.sleep(_POLL_INTERVAL / 10)
        return max(2, workers)

    def completed(self, futures: Sequence[Future[Any]]) -> Iterator[Future[Any]]:
        pending = set(futures)
        while pending:
            done, pending = wait(pending, _POLL_INTERVAL, FIRST_COMPLETED)
            if done:
                self._last_had_workers = time.monotonic()
            else:
                self._workers(_NO_WORKERS)
            yield from done

    def _workers(self, patience: float) -> int:
        if workers := self.ask_for_workers():
            self._last_had_workers = time.monotonic()
        elif time.monotonic() - self._last_had_workers > patience:
            hint = f"start some with: dask worker {self._address}"
            raise error(f"the cluster at {self._address} has had no workers for {patience:g} s", hint=hint)
        return workers

    def ask_for_workers(self) -> int:
        # A client that has lost its scheduler fails in many ways.
        with suppress(Exception):
            if self._client.status == "running":
                return len(self._client.nthreads(callback_timeout=_SILENT))
        raise error(
            f"the Dask scheduler at {self._address} has gone", hint="start it again, or leave out --scheduler"
        ) from None


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask; install rmg with its extra, as in pip install '.[dask]'") from None
    if not address.strip():
        raise UsageError("--scheduler takes an address, such as tcp://HOST:8786")
    dask: Any = distributed
    with _without_logs():
        try:
            client = dask.Client(address, timeout=_CONNECTING, set_as_default=False)
        except (OSError, ValueError):
            raise error(
                f"no Dask scheduler answers at {address}", hint="give the address that `dask scheduler` printed"
            ) from None
        cluster = Cluster(address, client)
        try:
            yield cluster
        except (ModelError, UsageError):
            raise
        except Exception as failure:
            cluster.ask_for_workers()
            # Dask raises a plain RuntimeError where its scheduler has another version of rmg.
            of_cluster = (OSError, ImportError, dask.KilledWorker, CancelledError)
            if not isinstance(failure, of_cluster) and type(failure) is not RuntimeError:
                raise
            hint = "check that it has workers, each with this version of rmg and enough memory"
            raise error(f"the cluster at {address} could not do the work: {failure}", hint=hint) from None
        finally:
            with suppress(Exception):
                client.close(timeout=_CONNECTING)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs a traceback for each lost connection, of which the error here says enough."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
