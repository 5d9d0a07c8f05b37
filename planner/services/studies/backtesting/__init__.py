"""The parts of a backtest: what happened, what was known, the policies, and their accounts."""
