"""The ways in. Each ends in `Intake`, and answers its sender only when that has returned."""
