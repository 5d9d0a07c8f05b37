"""Lower bounds on the cost of any plan, by Lagrangian relaxation. Any prices give a true bound."""
