"""Finding a good feasible plan for an instance, and prices that bound its cost. `strategy.py` is the way in."""
