"""Users, tokens, sessions and what each role may do."""
