"""What an archive's storage status means for a delivery, by C-STORE or STOW-RS."""

from ecgbridge.sdk import Outcome, RefusedError, TryLaterError

# PS3.4 table B.2-1 and PS3.7 annex C
STORED_WITH_WARNING = (0x0001, 0x0107, 0x0116, *range(0xB000, 0xC000))
PROCESSING_FAILURE = 0x0110
# dcm4chee puts verdicts on an object among the statuses for "out of resources" (its StoreService): A770 for a
# rejection note that it has already; A771 to A776 for a rejected object or a note that it cannot apply; A777 to A779
# for a Patient ID that is missing or at odds with the study's.
DUPLICATE = (0x0111, 0xA770)  # it has this UID, which we give to no other content
LASTING = range(0xA771, 0xA780)
TEMPORARY = (PROCESSING_FAILURE, 0x0213, *(status for status in range(0xA700, 0xA800) if status not in LASTING))


def judge(status: int, words: str, peer_words: str = "", answer: str = "") -> Outcome:
    """Raises `TryLaterError` or `RefusedError` unless the archive has the object."""
    if status in (0, *DUPLICATE) or status in STORED_WITH_WARNING:
        return Outcome(words, peer_words, answer)
    raise (TryLaterError if status in TEMPORARY else RefusedError)(words, peer_words, answer)
