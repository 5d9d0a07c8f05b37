"""Replaying, proving and explaining what was decided."""
