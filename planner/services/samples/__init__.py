"""Sample plants: the demo, and the files that `init` writes."""
