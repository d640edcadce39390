"""A reviewer's edits as data: their kinds, their IDs, what becomes of each, and the merge of two people's."""
