"""A worker process: runs the tasks that come down its pipe, and dies with its parent."""

import ctypes
import errno
import importlib.util
import os
import resource
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

import numpy as np

from ecgbridge.logs import describe_fault, silence_libraries
from ecgbridge.sdk import EcgBridgeError
from ecgbridge.workers.errors import WorkerError
from ecgbridge.workers.lifetime import without_collecting

NICENESS = 5  # a sender or a person waits for the server, which on busy cores is to have its turn first
PR_SET_PDEATHSIG = 1  # linux/prctl.h
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, LARGEST_REUSED_BYTES = -1, -3, 2**25  # mallopt(3)
# The machine's faults, which cost a document none of its attempts.
OUTAGES = (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.ESTALE, errno.ENFILE, errno.ETIMEDOUT, errno.ECONNREFUSED)


def main(descriptor: int) -> None:
    os.setpriority(os.PRIO_PROCESS, 0, max(NICENESS, os.getpriority(os.PRIO_PROCESS, 0)))
    _die_with_parent()
    _keep_pages_private()
    with suppress(OSError):  # when the machine runs out of memory, Linux is to end a worker and not the server
        Path("/proc/self/oom_score_adj").write_text("1000")
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a service manager signals us too, but the server is draining
    os.set_inheritable(descriptor, False)
    connection = Connection(descriptor)
    _put_off_unused_numpy()
    _reuse_memory()
    with suppress(EOFError):
        with without_collecting():  # the first task loads the libraries
            _do_next_task(connection)
        while True:
            _do_next_task(connection)


def main_in_copy(descriptor: int, lifeline: int, its_other_end: int) -> NoReturn:
    """In a fork, which must never return into its parent's code, or write to its parent's streams."""
    try:
        os.setpgid(0, 0)
        os.close(its_other_end)
        os.dup2(lifeline, 0)
        sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
        os.dup2(sys.stdout.fileno(), 1)
        main(descriptor)
    finally:
        os._exit(1)


def _do_next_task(connection: Connection) -> None:
    task, args, kwargs = connection.recv()
    try:
        connection.send((True, task(*args, **kwargs)))
    except Exception as error:
        connection.send((False, _for_the_server(error)))


def _for_the_server(error: Exception) -> Exception:
    if isinstance(error, EcgBridgeError):
        return error
    if isinstance(error, OSError) and error.errno in OUTAGES:
        return OSError(error.errno, error.strerror)
    if isinstance(error, MemoryError):
        return WorkerError("The work ran out of memory.")
    return WorkerError(f"The work failed with {describe_fault(error)}.")


def _put_off_unused_numpy() -> None:
    """SciPy touches every name of NumPy's, and would so import a Fortran parser and unittest. These load on use."""
    for name in ("f2py", "polynomial", "testing"):
        if name not in vars(np) and (spec := importlib.util.find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[spec.name] = vars(np)[name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)


def _reuse_memory() -> None:
    """glibc hands each large array back to the kernel, until it has learnt these values from the first pages."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_MMAP_THRESHOLD, LARGEST_REUSED_BYTES)
        mallopt(M_TRIM_THRESHOLD, 2 * LARGEST_REUSED_BYTES)


def _keep_pages_private() -> None:
    """What a decoder or a plugin prints may quote the page, and a core dump holds all of it."""
    silence_libraries()
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _die_with_parent() -> None:
    if sys.platform == "linux":  # which works even while a plugin hangs in C code
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        os.read(0, 1)  # nothing is ever written: this returns when the parent has gone
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    main(int(sys.argv[1]))
