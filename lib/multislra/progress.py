"""A line on a terminal or in Jupyter that says what a long fit is doing."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import Context, copy_context
from dataclasses import dataclass
from typing import ClassVar

DELAY = 2.0  # seconds before anything is shown
INTERVAL = 0.5
WIDTH = 79
_doing = threading.local()


def note(text: str) -> None:
    """Say what the work in this thread has come to."""
    vars(_doing)["text"] = text


def _write(line: str, end: str = "") -> None:
    with suppress(OSError, ValueError):  # a closed stream must not fail the fit
        print("\r" + line[:WIDTH].ljust(WIDTH), end=end, file=sys.stderr, flush=True)


@dataclass(eq=False)
class _Work:
    """A block that is running."""

    started: float
    doing: dict[str, str]  # where its thread's `note` goes
    context: Context  # by which Jupyter knows the cell to write under
    written: bool = False


class _Ticker:
    """The thread that writes the line. All blocks share it: a start costs more than a small fit."""

    thread: threading.Thread | None = None
    under_way: ClassVar[set[_Work]] = set()
    lock = threading.Lock()


def _tick() -> None:
    while True:
        time.sleep(INTERVAL)
        with _Ticker.lock:
            if not _Ticker.under_way:
                _Ticker.thread = None
                return
            for work in list(_Ticker.under_way):
                if (taken := time.monotonic() - work.started) >= DELAY:
                    work.context.run(_write, f"multislra: {taken:.0f} s, {work.doing['text']}")
                    work.written = True


@contextmanager
def shown(text: str) -> Iterator[None]:
    """Show the latest `note` and the time taken while the block runs, if someone is watching."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not watched or os.environ.get("MULTISLRA_QUIET"):
        yield
        return
    note(text)
    work = _Work(time.monotonic(), vars(_doing), copy_context())
    try:  # Ctrl-C can come even here, and must not leave the line running
        with _Ticker.lock:
            _Ticker.under_way.add(work)
            if not (_Ticker.thread and _Ticker.thread.is_alive()):  # none survives a fork
                _Ticker.thread = threading.Thread(target=_tick, name=__name__, daemon=True)
                _Ticker.thread.start()
        yield
    finally:
        _Ticker.under_way.discard(work)
        with _Ticker.lock:
            if work.written:
                _write("", "\r")
