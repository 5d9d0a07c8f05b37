"""Seeded sales of several kinds, with a row for each item."""

import numpy as np

KINDS = ("smooth", "wandering", "slow", "lumpy")


def demand_of(kind: str, items: int, periods: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    cells = (items, periods)

    def by_item(least, most):
        return rng.uniform(least, most, (items, 1))

    def about(means, spread):
        return rng.gamma(spread**-2, means * spread**2, cells).round().astype(int)

    if kind == "smooth":
        seasons = 1 + 0.3 * np.sin(np.arange(periods) * 2 * np.pi / 12 + by_item(0, 6))
        return about(by_item(40, 2000) * seasons, by_item(0.1, 0.5))
    if kind == "wandering":
        drift = rng.normal(0, by_item(0.03, 0.08), cells).cumsum(axis=1)
        return about(by_item(40, 2000) * np.exp(drift), by_item(0.1, 0.3))
    if kind == "slow":
        return rng.poisson(0.2 * 25 ** by_item(0, 1) * rng.gamma(8, 1 / 8, cells))
    return (rng.random(cells) < by_item(0.1, 0.5)) * about(by_item(20, 200), by_item(0.2, 0.8))
