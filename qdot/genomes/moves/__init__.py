"""Short lists of edits to the plan that is in use today."""
