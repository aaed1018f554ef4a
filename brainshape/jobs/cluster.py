"""Workers on a Dask cluster that shares this machine's files."""

import os
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from brainshape._version import VERSION
from brainshape.errors import Cancelled, InputError
from brainshape.jobs.executor import POLL_SECONDS, WORKER_DIED, Failure, Task
from brainshape.jobs.local import LocalWorkers

_CONNECT_SECONDS, _ASK_SECONDS = 10, 1.0
_FIRST_WORKER_SECONDS, _NO_WORKER_SECONDS = 900, 60  # waited for the first, and for more
_per_thread = threading.local()


class DaskWorkers:
    """An `Executor` on the cluster whose scheduler is at `address`.

    Dask runs a lost worker's tasks again on the others.
    """

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                f"{address}: using a scheduler needs Dask. "
                'In the BrainShape folder, run: pip install ".[cluster]"'
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"{address}: no Dask scheduler answers there. Start one, or correct the address."
            ) from None
        self._address = address
        self._asked, self._deadline = 0.0, time.monotonic() + _FIRST_WORKER_SECONDS

    def run(self, tasks: Sequence[Task], waiting: Callable[[], None]) -> Iterator[tuple[int, Any]]:
        pending = {}
        for index, task in enumerate(tasks):
            key = f"brainshape-{uuid.uuid4().hex}"
            request = pickle.dumps(partial(_as_if_here, task, Path.cwd(), VERSION))
            pending[index] = self._client.submit(_on_worker, request, key, key=key)
        self._deadline = max(self._deadline, time.monotonic() + _NO_WORKER_SECONDS)
        while pending:
            waiting()
            self._require_workers()
            finished = [index for index, future in pending.items() if future.done()]
            for index in finished:
                yield index, self._outcome(pending.pop(index))
            if not finished:
                time.sleep(POLL_SECONDS)

    def _require_workers(self) -> None:
        """Dask would wait for ever for workers that a queue has ended."""
        if (now := time.monotonic()) - self._asked < _ASK_SECONDS:
            return
        self._asked = now
        with suppress(Exception):  # A scheduler that is gone has no workers either.
            if self._client.nthreads():
                self._deadline = now + _NO_WORKER_SECONDS
        if now > self._deadline:
            raise OSError(
                f"{self._address}: the cluster has no workers. They may have reached their time "
                "limit, or still be in the queue"
            )

    def close(self) -> None:
        self._client.close()

    def _outcome(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return WORKER_DIED
        except Exception as error:
            cause = f"the cluster failed ({type(error).__name__}: {error})"
            return Failure(f"{self._address}: {cause}", fatal=True)


def _on_worker(request: bytes, key: str) -> Any:
    """Each Dask thread hands its tasks to a local worker of its own.

    So a task meets the same conditions as on one machine, and can crash or be stopped alone.
    """
    from distributed import get_worker

    def still_wanted() -> None:
        state = get_worker().state.tasks.get(key)
        if state is None or state.state == "cancelled":
            raise Cancelled

    if not hasattr(_per_thread, "worker"):
        _per_thread.worker = LocalWorkers(1)
    try:
        [(_, outcome)] = _per_thread.worker.run([pickle.loads(request)], still_wanted)
    except Cancelled:
        _per_thread.worker.close()
        return None
    return outcome


def _as_if_here(task: Task, folder: Path, version: str) -> Any:
    if version != VERSION:
        raise OSError(f"a worker has BrainShape {VERSION}, not {version}")
    try:
        os.chdir(folder)
    except OSError:
        raise OSError(f"{folder}: a worker cannot see this folder") from None
    return task()
