"""Whether the daemon is alive and its sources are fresh."""
