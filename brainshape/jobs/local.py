"""Workers on this machine.

They are plain subprocesses, not a `multiprocessing` pool. So a script needs no ``__main__`` guard,
Slicer's Python launcher copes, and a worker that crashes loses only the task that it held.
"""

import faulthandler
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from brainshape.jobs.executor import POLL_SECONDS, WORKER_DIED, Task, attempt

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",  # macOS's Accelerate, which threadpoolctl cannot limit
)


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class LocalWorkers:
    """An `Executor` with up to `count` worker processes, started when first needed."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._idle: list[subprocess.Popen[bytes]] = []
        self._busy: dict[int, subprocess.Popen[bytes]] = {}

    def run(self, tasks: Sequence[Task], waiting: Callable[[], None]) -> Iterator[tuple[int, Any]]:
        answers: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        pending = list(reversed(range(len(tasks))))
        while pending or self._busy:
            while pending and len(self._busy) < self._count:
                index = pending.pop()
                self._busy[index] = self._idle.pop() if self._idle else _start_worker()
                request = (self._busy[index], pickle.dumps(tasks[index]), index, answers)
                threading.Thread(target=_ask, args=request, daemon=True).start()
            waiting()
            try:
                index, result = answers.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            worker = self._busy.pop(index)
            if worker.poll() is None:
                self._idle.append(worker)
            yield index, result

    def close(self) -> None:
        for worker in (*self._idle, *self._busy.values()):
            _end(worker)
        self._idle, self._busy = [], {}


def _start_worker() -> subprocess.Popen[bytes]:
    library = str(Path(__file__).resolve().parents[2])
    environment = {
        **os.environ,
        **dict.fromkeys(_THREAD_LIMITS, "1"),
        "PYTHONPATH": os.pathsep.join([*filter(None, sys.path), library]),
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-c", "from brainshape.jobs.local import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        start_new_session=True,  # Ctrl-C goes to the parent, which ends its workers.
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _end(worker: subprocess.Popen[bytes]) -> None:
    worker.kill()
    worker.wait()
    for pipe in filter(None, (worker.stdin, worker.stdout)):
        with suppress(OSError):
            pipe.close()


def _ask(
    worker: subprocess.Popen[bytes], task: bytes, index: int, answers: queue.SimpleQueue[Any]
) -> None:
    assert worker.stdin and worker.stdout
    try:
        pickle.dump(task, worker.stdin)
        worker.stdin.flush()
        result = pickle.load(worker.stdout)
    except (EOFError, OSError, ValueError, pickle.UnpicklingError):
        _end(worker)
        result = WORKER_DIED
    answers.put((index, result))


def serve() -> None:
    """A worker's life: answer tasks from standard input, and end at once when the parent does."""
    faulthandler.enable()  # A crash in compiled code leaves its Python stack on standard error.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a task prints must not mix with the replies.
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen(pipe: Any) -> None:
        try:
            while True:
                requests.put(pickle.load(pipe))
        finally:
            os._exit(0)

    # On Windows a pending read of standard input blocks the loading of libraries: read a copy.
    incoming = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=listen, args=(incoming,), daemon=True).start()
    while True:
        pickle.dump(attempt(pickle.loads(requests.get())), replies)
        replies.flush()
