"""Planning items that share lines or parts. `solver.py` is the way in, and only this package knows HiGHS."""
