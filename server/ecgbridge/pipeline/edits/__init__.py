"""A reviewer's edits, applied to what a stage has returned, so that no plugin can get round them."""
