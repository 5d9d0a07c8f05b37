"""Checking that the inputs stored with decisions are what the input tables held at the time."""
