"""The buyer's desk: what to order, recording it as placed, and following its delivery."""
