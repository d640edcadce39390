"""From bytes to pages or a signal. The content decides a scan's format, never the name."""

from ecgbridge.decoders.decoding import decode
from ecgbridge.sdk import Document

__all__ = ["Document", "decode"]
