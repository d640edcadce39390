"""How a task in a worker can end without an answer. The pool and its processes both raise these."""

from ecgbridge.sdk import EcgBridgeError


class WorkerError(EcgBridgeError):
    """A task crashed its worker, passed a limit, or raised something unforeseen. Another attempt may do better."""


class PoolClosed(BaseException):
    """The server is stopping. No `Exception`, so that DBOS leaves the job to the next start and does not fail it."""
