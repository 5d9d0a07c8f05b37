"""The independent checker of a group's plan. It works on plain values, and shares no code with the solver."""
