"""Items that have suppliers: their orders one item at a time, and how the rest of a group sees them."""
