"""The group's linear and mixed-integer program. "The group's program" in docs/model.md writes it out.

`formulation.py` puts the blocks together: `balance`, `sources`, `routes`, `capacity` and `lots`. Each adds its own
columns, rows and costs to one `Matrix`. `linear.py` and `mip.py` hand that to HiGHS.
"""
