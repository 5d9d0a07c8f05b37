"""Each module is the command of that name. It imports its service as it runs, which keeps --help quick."""
