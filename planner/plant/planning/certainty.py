"""How sure a planned start is."""

from typing import Literal

# A proven start is what will be decided, whatever forecasts come. A tentative one could change with them.
Certainty = Literal["proven", "near optimal", "tentative"]
