"""The life of a result after the machine has read it: looked at, edited, released, confirmed, read again."""

from ecgbridge.jobs.pictures import StagePicture
from ecgbridge.review.case import ConflictError, RefusedError
from ecgbridge.review.rereading import reprocess_chosen
from ecgbridge.review.reviews import Reviews
from ecgbridge.review.view import View
from ecgbridge.store.paging import NotFoundError

__all__ = ["ConflictError", "NotFoundError", "RefusedError", "Reviews", "StagePicture", "View", "reprocess_chosen"]
