"""The web application."""

from functools import cache
from importlib.metadata import version
from pathlib import Path

from fastapi import Depends, FastAPI, Response
from fastapi.staticfiles import StaticFiles

from planner.services.board.book import PlanBook
from planner.services.runtime.open_plant import Plant
from planner.web.api import buying, commands, forecasting, queries, tables
from planner.web.api import orders as orders_api
from planner.web.api.description import describe
from planner.web.auth import reader
from planner.web.errors import handle_errors
from planner.web.guard import Guard
from planner.web.pages import (
    accuracy,
    attention,
    audit,
    corrections,
    costs,
    floor,
    forecasts,
    forms,
    held_pulls,
    history,
    item,
    load,
    orders,
    plan,
    plant_data,
    purchases,
    sign_in,
    studies,
    supply_orders,
    today,
    upload,
)
from planner.web.rendering import json_response
from planner.web.replies import ReplyIsWaiting, WaitingReplies, show_waiting_reply, waiting_reply

API = (queries.router, forecasting.router, orders_api.router, tables.router, commands.router, buying.router)
PAGES = (
    today,
    plan,
    attention,
    orders,
    floor,
    item,
    forecasts,
    history,
    accuracy,
    load,
    purchases,
    supply_orders,
    studies,
    upload,
    corrections,
    plant_data,
    forms,
    costs,
    audit,
    held_pulls,
)


def bare_app(plant: Plant | None, local: bool) -> FastAPI:
    """An application with the guards, and no route but those of the static files."""
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="planner", version=version("planner"), openapi_url=None, docs_url=None, redoc_url=None)
    app.state.plant = plant
    app.add_middleware(Guard, local=local, allowed_hosts=plant.settings.allowed_hosts if plant else "")
    handle_errors(app)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    return app


def create_app(plant: Plant, local: bool = True) -> FastAPI:
    """The pages and the API of a plant. `local` says that the server listens on loopback alone."""
    app = bare_app(plant, local)
    app.state.book = PlanBook(plant)
    app.state.replies = WaitingReplies()
    app.add_exception_handler(ReplyIsWaiting, waiting_reply)
    guarded = [Depends(reader)]
    for router in API:
        app.include_router(router, dependencies=guarded)
    for module in PAGES:
        app.include_router(module.router, dependencies=[*guarded, Depends(show_waiting_reply)], include_in_schema=False)
    app.include_router(sign_in.router, include_in_schema=False)

    described = cache(lambda: describe(app, API))

    @app.get("/api/v1/openapi.json", dependencies=guarded, include_in_schema=False)
    @app.get("/openapi.json", dependencies=guarded, include_in_schema=False)
    def description() -> Response:
        return json_response(described())

    return app
