"""Figures from outside: the ways in, how they are stored, what is warned of, and how they are taken back."""
