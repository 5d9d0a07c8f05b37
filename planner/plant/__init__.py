"""The domain's words: settings, periods, items, cost rules and decisions."""
