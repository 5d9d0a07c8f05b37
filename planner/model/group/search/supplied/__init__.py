"""The search for a group that has suppliers."""
