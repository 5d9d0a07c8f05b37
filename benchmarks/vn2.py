"""What the planner's orders cost under VN2's rules, from many starts, against a sketch and an earlier release."""

from collections import Counter
from pathlib import Path

from benchmarks.measure import report
from benchmarks.plants import scratch
from benchmarks.vn2_plant import PlantPolicy
from benchmarks.vn2_release import RELEASE, play_release
from benchmarks.vn2_rules import History, Outcome, play
from benchmarks.vn2_sketch import sketch

ORDERS = 6
# The first start, the last, and the step. Only the weeks up to 117 may inform a default.
JUDGED_STARTS = (119, 149, ORDERS)
INFORMED_SKETCH = "the sketch, shown all demand"


def run(file: Path, first: int, last: int, step: int) -> None:
    data = History.read(file)
    totals = Counter[str]()
    for start in range(first, last + 1, step):
        for name, outcome in _outcomes(data, start).items():
            cost = outcome.costs.sum()
            totals[name] += cost
            detail = f"mean stock {outcome.mean_stock:.2f}, fill rate {outcome.fill_rate:.1%}"
            report(f"VN2 from week {start}: {name}", cost, detail, "")
    for rival, most in (("the sketch", 100), (INFORMED_SKETCH, 0), (RELEASE, 95)):
        detail = f"{totals['planner']:,.0f} against {totals[rival]:,.0f}"
        report(f"VN2: cost against {rival}", 100 * totals["planner"] / totals[rival], detail, " %", most=most)


def _outcomes(data: History, start: int) -> dict[str, Outcome]:
    with scratch() as ours, scratch() as theirs:
        return {
            "planner": play(data, start, ORDERS, PlantPolicy(ours)),
            "the sketch": play(data, start, ORDERS, sketch),
            INFORMED_SKETCH: play(data, start, ORDERS, sketch, shows_demand=True),
            RELEASE: play_release(data, start, ORDERS, theirs),
        }
