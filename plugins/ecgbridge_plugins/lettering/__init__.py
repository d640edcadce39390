"""What print means: lead labels, the scale, measurements and the patient's ID."""
