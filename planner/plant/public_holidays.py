"""The public holidays of the plant's country and region."""

from datetime import date
from functools import lru_cache
from statistics import median_low

from planner.plant.errors import InputError, did_you_mean

# Covers the longest window, of 5,000 days.
_YEARS = 16


@lru_cache(maxsize=32)
def public_holidays(country: str, region: str | None, first_year: int) -> frozenset[date]:
    import holidays  # Slow to load, and most plants never need it.

    known = holidays.list_supported_countries()
    if country.upper() not in known:
        raise InputError(f'holiday_country = {country!r} is unknown. Write a two-letter code such as "DE".')
    years = range(first_year, first_year + _YEARS)
    try:
        return frozenset(holidays.country_holidays(country.upper(), subdiv=region, years=years))
    except NotImplementedError:
        regions = known[country.upper()]
        hint = did_you_mean(region or "", regions)
        raise InputError(
            f"holiday_region = {region!r} is unknown.{hint} {country} has: {', '.join(regions) or 'none'}."
        ) from None


@lru_cache(maxsize=32)
def about_missing_region(country: str, year: int) -> str | None:
    """A warning, if a typical region adds at least two holidays, and a quarter, to those of the whole country."""
    import holidays

    code = country.upper()
    if code not in holidays.list_supported_countries():
        return None  # `public_holidays` refuses it.
    national = holidays.country_holidays(code, years=year)
    regions = national.subdivisions
    added = [len(set(holidays.country_holidays(code, subdiv=region, years=year)) - set(national)) for region in regions]
    typical = median_low(added or [0])
    if typical < 2 or 4 * typical < len(national):
        return None
    return (
        f'holiday_country = "{country}" has no holiday_region, so only the {len(national)} holidays that the whole '
        f"country keeps in {year} count. Its regions have up to {max(added)} more. "
        f"Set holiday_region to one of {', '.join(regions)}."
    )
