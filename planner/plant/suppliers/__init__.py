"""An item's suppliers: how they enter its problem, and what is bought from each."""
