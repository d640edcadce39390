"""Signal analysis that several stages share: beats, waves and the leads' redundancy."""
