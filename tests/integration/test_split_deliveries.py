"""A decision whose tiers arrive in different periods."""

from planner.plant.decisions import Decision
from planner.services.snapshot.shop_floor import NOW
from planner.store import decisions
from tests.support.site import day


def order(offset, seq, tiers, arrives, deliveries=None, revision=1):
    return Decision(
        "BOLT",
        day(offset),
        revision,
        "optimal",
        sum(tiers.values()),
        tiers=tiers,
        arrives=day(arrives),
        deliveries={tier: day(period) for tier, period in (deliveries or {}).items()},
        audit_seq=seq,
    )


def test_each_delivery_is_read_for_as_long_as_it_is_under_way(site):
    site.stock_item("BOLT")
    site.plan()
    made = [
        order(1, 101, {"far": 50, "near": 7, "local": 2}, arrives=1, deliveries={"far": 6, "near": 3}),
        order(2, 102, {"near": 9}, arrives=4),
        order(3, 103, {"near": 4, "far": 30}, arrives=8, deliveries={"near": 5}),
        order(3, 104, {"near": 1, "far": 20}, arrives=8, deliveries={"near": 5}, revision=2),
    ]

    def under_way(tx, first, today, before_seq=NOW):
        pipeline = ("BOLT", day(first), day(today), before_seq)
        packed = decisions.packed_arrivals(tx, [pipeline]).get(pipeline)
        columns = [column.split(",") for column in packed.split(";")] if packed else []
        return sorted((period, int(units), int(seq)) for period, units, seq in zip(*columns, strict=True))

    with site.plant() as plant, plant.write() as tx:
        for decision in made[:3]:
            decisions.add_cycle(tx, decision.period, "")
        decisions.insert(tx, made)

        assert decisions.in_period(tx, day(1)) == made[:1]
        assert under_way(tx, 1, 2) == [(day(1), 2, 101), (day(3), 7, 101), (day(6), 50, 101)]
        assert under_way(tx, 4, 4) == [(day(4), 9, 102), (day(5), 1, 104), (day(6), 50, 101), (day(8), 20, 104)]
        assert under_way(tx, 6, 6) == [(day(6), 50, 101), (day(8), 20, 104)]
        assert under_way(tx, 7, 7, before_seq=104) == [(day(8), 30, 103)]
        assert under_way(tx, 9, 9) == []
