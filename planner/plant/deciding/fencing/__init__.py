"""Keeping the starts inside a fence, and working out what they would be without it."""
