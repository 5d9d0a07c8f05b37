"""Tables, queries and the audit chain: the only place with SQL."""
