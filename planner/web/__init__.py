"""The pages and the HTTP API: parse, call a service, present."""
