"""The page as flat paper, for every stage that looks at it."""
