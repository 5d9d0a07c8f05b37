"""Run the benchmarks: all of them, or those that are named."""

import argparse
import compileall
import logging
import os
import platform
from pathlib import Path

import structlog

import planner
from benchmarks import (
    ceilings,
    commands,
    cycle,
    daemons,
    daily,
    forecasting,
    groups,
    history,
    lots,
    m3,
    order_books,
    pages,
    pigment,
    promise,
    sequenced,
    solver,
    suppliers,
    tablets,
    trigeiro,
    uncertain,
    vn2,
    vn2_steadiness,
)

SUITES = {
    "solver": solver.run,
    "cycle": cycle.run,
    "scale": cycle.run_scale,
    "million": cycle.run_million,
    "daily": daily.run,
    "order_books": order_books.run,
    "groups": groups.run,
    "cores": groups.run_cores,
    "lots": lots.run,
    "factory": lots.run_factory,
    "setups": trigeiro.run_seeded,
    "suppliers": suppliers.run,
    "uncertain": uncertain.run,
    "service": uncertain.run_service,
    "forecasting": forecasting.run,
    "history": history.run,
    "pages": pages.run,
    "promise": promise.run,
    "orders-page": promise.run_page,
    "events": daemons.run_events,
    "import": commands.run_import,
    "help": commands.run_help,
    "soak": daemons.run_soak,
    "ceilings": ceilings.run,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SUITES))
parser.add_argument("--m3", type=Path, metavar="FILE", help="run the M3 backtest on this file instead")
parser.add_argument("--trigeiro", type=Path, metavar="FILE", help="plan the problems in this file instead")
parser.add_argument("--tablets", type=Path, metavar="FILE", help="plan the tablet plants in this file instead")
parser.add_argument("--sequenced", type=Path, metavar="FILE", help="the same, with their changeovers")
parser.add_argument("--pigment", type=Path, metavar="FILE", help="plan the pigment problems in this file instead")
parser.add_argument("--plants", nargs="+", default=[], metavar="NAME", help="of the tablet plants, only these")
parser.add_argument("--seconds", nargs="+", type=float, default=[10, 60], help="for those: group_seconds")
parser.add_argument(
    "--parts", nargs="+", choices=tablets.PARTS, default=["peer"], help="with --tablets: peer is plain, with HiGHS too"
)
parser.add_argument("--vn2", type=Path, metavar="FILE", help="play VN2's rules on the history in this file instead")
parser.add_argument(
    "--starts", nargs=3, type=int, default=vn2.JUDGED_STARTS, metavar=("FIRST", "LAST", "STEP"), help="with --vn2"
)
parser.add_argument("--steadiness", type=Path, metavar="FILE", help="measure how the plans for that history change")
parser.add_argument(
    "--weeks", nargs=2, type=int, default=vn2_steadiness.JUDGED_WEEKS, metavar=("FIRST", "LAST"), help="of its orders"
)
options = parser.parse_args()
if unknown := set(options.names) - SUITES.keys():
    parser.error(f"there is no benchmark {min(unknown)!r}; choose from {', '.join(SUITES)}")
# The benchmarks make plants of their own, and must not be pointed at a real one.
for variable in [name for name in os.environ if name.upper().startswith("PLANNER_")]:
    del os.environ[variable]
structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.WARNING))
# An installed package has its bytecode already; a checkout may not.
compileall.compile_dir(Path(planner.__file__).parent, quiet=1)
print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
if options.m3:
    m3.run(options.m3)
if options.trigeiro:
    trigeiro.run(options.trigeiro)
if options.tablets:
    tablets.run(options.tablets, options.plants, options.seconds, options.parts)
if options.sequenced:
    sequenced.run(options.sequenced, options.plants, options.seconds)
if options.pigment:
    pigment.run(options.pigment)
if options.vn2:
    vn2.run(options.vn2, *options.starts)
if options.steadiness:
    vn2_steadiness.run(options.steadiness, *options.weeks)
has_file = any(isinstance(value, Path) for value in vars(options).values())
for name in options.names or (() if has_file else SUITES):
    SUITES[name]()
