"""`planner serve`: the pages and the API."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from planner.cli.display import show_result
from planner.cli.options import Config, Host, Json, Port
from planner.cli.serving import abandon_running_solves, set_up_in_browser, watch_for_stop_signal
from planner.cli.session import has_no_plant, open_plant

if TYPE_CHECKING:
    from planner.services.runtime.open_plant import Plant


def serve(host: Host = "127.0.0.1", port: Port = 8000, config: Config = None, json: Json = False) -> None:
    """Serve the pages and the API. In a folder with no plant, they offer to set one up."""
    should_stop = watch_for_stop_signal()
    from planner.web.server import serving

    if has_no_plant(config):
        with set_up_in_browser(host, port, should_stop, json) as new_plant:
            if new_plant:
                _work_until_stopped(new_plant, should_stop)
    else:
        with open_plant(config) as plant, serving(plant, host, port) as address:
            show_result({"url": address}, f"The pages are at {address}. Stop with Ctrl-C.", json)
            _work_until_stopped(plant, should_stop)
    abandon_running_solves()


def _work_until_stopped(plant: "Plant", should_stop: Callable[[], bool]) -> None:
    """Run the whole daemon if the settings ask for it, and otherwise only send on what people decide."""
    from planner.daemon.runner import Daemon
    from planner.daemon.senders import sending

    if plant.settings.plan_while_serving:
        Daemon(plant).run(should_stop)
        return
    with sending(plant):
        while not should_stop():
            time.sleep(0.1)
