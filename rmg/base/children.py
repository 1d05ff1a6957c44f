"""Ties worker processes to their parent: it alone hears Ctrl-C, and they end when it does."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

_POLL_INTERVAL = 0.2
# OpenProcess takes no keywords.
_NOT_INHERITED = False


def tie_to_parent(parent: int) -> None:
    """Makes a worker deaf to Ctrl-C, and ends it when its parent ends. It is the first thing that a worker does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()


def _end_with(parent: int) -> None:
    if sys.platform == "win32":
        import _winapi

        try:
            _winapi.WaitForSingleObject(
                _winapi.OpenProcess(_winapi.SYNCHRONIZE, _NOT_INHERITED, parent), _winapi.INFINITE
            )
        except PermissionError:
            return
        except OSError:
            pass
    else:
        while os.getppid() == parent:
            time.sleep(_POLL_INTERVAL)
    os._exit(1)


def submit(pool: Any, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """Hands work to a pool. Workers that start now inherit the blocked Ctrl-C, until they call `tie_to_parent`."""
    if sys.platform == "win32":
        return pool.submit(function, *arguments)
    from multiprocessing import resource_tracker

    # Starting it would unblock the signal.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    with _signals_postponed():
        try:
            future: Future[Any] = pool.submit(function, *arguments)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
    return future


@contextmanager
def _signals_postponed() -> Iterator[None]:
    """Holds signals back: a handler's exception is lost, or leaves a worker behind, while loky starts one."""
    handled = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    arrived: list[int] = []
    usual = {
        number: signal.signal(number, lambda number, _: arrived.append(number))
        for number in handled
        if callable(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        for one in arrived:
            signal.raise_signal(one)


@contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """Lets `finally` stop the workers. Only for code that waits: a long calculation would delay the signal."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
