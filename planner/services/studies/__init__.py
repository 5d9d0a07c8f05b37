"""Questions that commit nothing: backtests and what-ifs."""
