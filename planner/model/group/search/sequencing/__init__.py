"""The search for a group that has changeovers. "Changeovers" in docs/model.md gives the argument.

`search.py` takes the steps in turn: a first plan (`first_plan`), annealing (`annealing`) of which lots there are
(`pattern`, `moves`), with their sizes from a linear program (`sizing`), and exact searches of windows (`windows`).
"""
