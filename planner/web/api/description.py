"""The OpenAPI description of the API."""

import json
from collections.abc import Iterable

from fastapi import APIRouter, FastAPI
from pydantic.json_schema import JsonSchemaValue

from planner.web.api.bodies import describe_bodies

# Generated clients know these types by the names that were released, whatever the services call them.
_PUBLISHED_NAMES = {
    "ForecastRow": "Estimate",
    "ItemAhead": "Ahead",
    "LoadRow": "Load",
    "PeriodRow": "PlannedPeriod",
    "PurchaseRow": "Purchase",
}


def describe(app: FastAPI, routers: Iterable[APIRouter]) -> JsonSchemaValue:
    description = app.openapi()
    for router in routers:
        describe_bodies(description, router)
    return _with_published_names(description)


def _with_published_names(description: JsonSchemaValue) -> JsonSchemaValue:
    text = json.dumps(description)
    for ours, published in _PUBLISHED_NAMES.items():
        text = text.replace(f'"{ours}"', f'"{published}"')
        text = text.replace(f'/schemas/{ours}"', f'/schemas/{published}"')
    renamed: JsonSchemaValue = json.loads(text)
    return renamed
