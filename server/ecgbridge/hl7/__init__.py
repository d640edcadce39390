"""HL7 v2 and its framing as bytes, for the door and the exit alike. No sockets here."""
