"""A planning cycle. `planning` runs it: `review` decides what to revise, and `committing` writes it."""
