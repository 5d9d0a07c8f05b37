"""When to run: the schedule, events and health."""
