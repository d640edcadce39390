"""The HL7 listener: from MLLP frames to scans, orders and ADT changes."""
