"""Checking that the tables hold what the audit chain says was written to them."""
