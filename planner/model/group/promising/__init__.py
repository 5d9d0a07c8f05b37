"""How soon one more order can be supplied, with only the hard limits and the orders already taken in its way."""
