"""One long-lived process per library, so that no two share a BLAS, an OpenMP runtime or a crash."""

import contextlib
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator, Mapping
from multiprocessing.connection import Connection
from typing import Any

import psutil

from .cases import Case
from .model import Call, Job, Library

TURN_SECONDS = 0.15  # A call faster than this is repeated within its turn.
SETTLE_SECONDS = 0.04  # Thread pools spin for a while after a call, and would slow the next library.
BLAS_OVERRIDES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")  # A current OpenBLAS does best by itself.


class Failed(Exception):
    """The library is not installed, raised an error or crashed."""


class _Session:
    """The state inside a library's process. The harness calls its methods through a pipe."""

    call: Call

    def prepare(self, prepare: Callable[[Case], Call], load: Callable[[str], Case], name: str) -> None:
        case = load(name)
        prepare(case.warm_up())()
        self.call = prepare(case)

    def turn(self) -> tuple[float, Any]:
        times = []
        deadline = time.perf_counter() + TURN_SECONDS
        while True:
            start = time.perf_counter()
            output = self.call()
            end = time.perf_counter()
            times.append(end - start)
            if end > deadline:
                return min(times), output


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The harness handles Ctrl-C, and ends this process.
    os.dup2(2, 1)  # Keep the peers' chatter out of the report.
    session = _Session()
    with contextlib.suppress(EOFError):
        while True:
            method, arguments = pipe.recv()
            try:
                pipe.send(getattr(session, method)(*arguments))
            except ModuleNotFoundError as error:
                pipe.send(Failed(f"needs {error.name}, which is not installed"))
            except Exception as error:
                pipe.send(Failed(f"{type(error).__name__}: {' '.join(str(error).split())[-120:]}"))


@contextlib.contextmanager
def _environment(overrides: Mapping[str, str]) -> Iterator[None]:
    saved = dict(os.environ)
    for name in BLAS_OVERRIDES:
        os.environ.pop(name, None)
    os.environ.update(overrides)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(saved)


class Worker:
    """The harness's handle on a library's process, which starts on first use and again after a stop."""

    def __init__(self, env: Mapping[str, str]) -> None:
        self._env = env
        self._process: multiprocessing.process.BaseProcess | None = None

    def prepare(self, job: Job, library: Library, case: str) -> None:
        """Load the case, warm up on a slice of it, and make the call ready."""
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self._pipe, far_end = context.Pipe()
            self._process = context.Process(target=_serve, args=(far_end,))
            with _environment(self._env), far_end:
                self._process.start()
        self._ask("prepare", library.prepare, job.load, case)

    def turn(self, limit: float | None = None) -> tuple[float, Any]:
        """The call's seconds and output. Raises `TimeoutError` after `limit` seconds."""
        time.sleep(SETTLE_SECONDS)
        return self._ask("turn", limit=limit)

    def stop(self) -> None:
        """End the process, and any that it started."""
        if self._process is not None:
            with contextlib.suppress(psutil.NoSuchProcess):
                for child in psutil.Process(self._process.pid).children(recursive=True):
                    child.kill()
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None

    def _ask(self, method: str, *arguments: Any, limit: float | None = None) -> Any:
        try:
            self._pipe.send((method, arguments))
            finished = self._pipe.poll(limit)
            answer = self._pipe.recv() if finished else None
        except (EOFError, ConnectionError):
            self.stop()
            raise Failed("crashed") from None
        if not finished:
            self.stop()
            raise TimeoutError
        if isinstance(answer, Failed):
            raise answer
        return answer


class Workers(contextlib.AbstractContextManager):
    """The processes of a run, looked up by library and all ended on exit."""

    def __init__(self) -> None:
        self._workers: dict[tuple, Worker] = {}

    def __getitem__(self, library: Library) -> Worker:
        key = (library.name, *sorted(library.env.items()))
        return self._workers.setdefault(key, Worker(library.env))

    def __exit__(self, *exception: object) -> None:
        for worker in self._workers.values():
            worker.stop()
