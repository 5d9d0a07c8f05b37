"""The checks that need only the audit records, so that a database and a bundle share them."""
