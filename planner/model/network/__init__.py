"""The one model of the plant: items, lines and bills as arrays, and what any plan for them leads to."""
