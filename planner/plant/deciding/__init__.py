"""From inputs to decisions, with no database and no clock."""
