"""The HL7 door: from MLLP frames to scans, orders and news of patients."""
