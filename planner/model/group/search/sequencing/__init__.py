"""The search for a group that has changeovers. "Changeovers" in docs/model.md gives the argument.

`search` takes the steps in turn: a first plan (`first_plan`), a bound (`pricing`), annealing (`annealing`) of which
lots there are (`pattern`, `moves`, `estimates`) with their sizes from a linear program (`sizing`), whole packs
(`rounding`), and exact searches (`windows`). Whichever plan is chosen then loses its token lots (`detours`), and has
its first runs put in their best order (`reordering`).
"""
