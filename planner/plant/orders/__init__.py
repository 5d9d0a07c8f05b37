"""Named orders: what customers have ordered, what has been ordered from suppliers, and what both do to the plan."""
