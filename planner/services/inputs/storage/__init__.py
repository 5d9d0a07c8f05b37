"""Storing typed tables: comparing them with what is there, and writing the difference with its audit record."""
