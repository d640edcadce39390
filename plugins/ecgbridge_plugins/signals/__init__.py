"""Signal analysis that several stages share: beats, waves and what leads say twice."""
