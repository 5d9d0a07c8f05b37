"""The one list of what needs a planner. Alerts, notices, `attention` and the pages all render it."""
