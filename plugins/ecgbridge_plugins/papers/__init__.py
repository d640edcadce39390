"""Four published methods, each a profile, and what they share."""
