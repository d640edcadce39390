"""A reviewer's edits, applied to what a stage has returned: one module a stage, and no plugin can get round them."""
