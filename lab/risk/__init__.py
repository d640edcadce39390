"""The model of the chance that a reading is wrong."""
