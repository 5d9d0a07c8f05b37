"""The rules of thumb of other planning systems, which backtests and benchmarks compare the planner with."""
