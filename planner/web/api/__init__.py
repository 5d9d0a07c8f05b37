"""The HTTP API. Its replies are the command line's own JSON."""
