"""How far off forecasts have been."""

from collections.abc import Sequence
from math import sqrt
from statistics import fmean, stdev

from planner.plant.estimates.estimate import Estimate
from planner.plant.periods import Calendar

# A forecast and its actual.
Pair = tuple[float, int]
# With fewer errors than this, history's make up the number.
ENOUGH = 6
# As a multiple of the forecast.
_MOST_SPREAD = 10
# History is read for this many periods or this many years, whichever is shorter.
_MOST_HISTORY = 1100
_MOST_YEARS = 8
# A bias is steady if it is this many standard errors.
_STEADY = 3
# It is worth a word if it is this share of the demand.
_LARGE = 0.1


def periods_of_history(calendar: Calendar) -> int:
    return min(_MOST_HISTORY, int(_MOST_YEARS * calendar.per_year))


def periods_compared(calendar: Calendar) -> int:
    return max(18, min(91, int(calendar.per_year) // 4))


def spread_of(pairs: Sequence[Pair], estimate: Estimate | None, period: int) -> float | None:
    """Return the root mean square of the errors, as a share of that of the forecasts. None if nothing tells it."""
    # Each entry is a weight, in errors, and a variance as a share of the squared forecast.
    evidence = []
    errors_seen = 0
    if squared_forecasts := sum(forecast * forecast for forecast, _ in pairs):
        errors_seen = len(pairs)
        squared_errors = sum((actual - forecast) ** 2 for forecast, actual in pairs)
        evidence.append((errors_seen, squared_errors / squared_forecasts))
    if estimate and errors_seen < ENOUGH:
        _, means, sds = estimate.figures(period, 7)
        if squared_means := sum(mean * mean for mean in means):
            evidence.append((ENOUGH - errors_seen, sum(sd * sd for sd in sds) / squared_means))
    if not evidence:
        return None
    variance = sum(weight * share for weight, share in evidence) / sum(weight for weight, _ in evidence)
    return min(_MOST_SPREAD, round(sqrt(variance), 4))


def error_and_bias(pairs: Sequence[Pair]) -> tuple[float | None, float | None]:
    """Return the absolute error and the bias, as shares of the actual demand. A positive bias is too high."""
    demand = sum(actual for _, actual in pairs)
    if not demand:
        return None, None
    errors = [forecast - actual for forecast, actual in pairs]
    return round(sum(map(abs, errors)) / demand, 4), round(sum(errors) / demand, 4)


def is_steadily_off(pairs: Sequence[Pair]) -> bool:
    """Whether the forecasts have a bias that is large, and is not chance."""
    if len(pairs) < ENOUGH:
        return False
    errors = [forecast - actual for forecast, actual in pairs]
    bias = abs(fmean(errors))
    is_large = bias > _LARGE * fmean(actual for _, actual in pairs)
    return is_large and bias * sqrt(len(pairs)) > _STEADY * stdev(errors)
