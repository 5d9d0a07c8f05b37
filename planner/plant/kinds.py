"""Each kind of input table, declared once. The reader, the store, the exports, the API and the pages follow this."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from planner.plant import erp_headers

WHOLE_PLANT = "all"
ITEM_MAKER = "costs"
"""The kind whose rows create items."""
PRODUCTS = "products"
"""What a column refers to if it takes an item, a family, or * for every item."""
FAMILIES = "families"
"""The key of the items' families among the names that a plant has."""
ONE_DAY = "date datum"
"""Headers that, with no column for the end, make each row of the calendar one day."""
Holds = Literal["text", "whole", "name", "decimal", "limit", "price", "share", "start", "end", "date", "days", "flag"]
Measure = Literal[
    "units",
    "units a period",
    "units in its own period",
    "units a unit",
    "periods",
    "money",
    "hours a period",
    "by the hour",
]


class Column(NamedTuple):
    """One column of a kind of table, with all that the reader needs to find and understand it."""

    name: str
    headers: tuple[str, ...] = ()
    """Other names that people give it, in groups, surest first. Two headers from one group are ambiguous."""
    required: bool = False
    holds: Holds = "text"
    """A limit is a decimal or "unlimited". A start and an end are the dates at the edges of a range."""
    is_key: bool = False
    """It tells one of a unit's rows from another."""
    refers_to: str | None = None
    """The kind that must have created the names in it, or `PRODUCTS`."""
    stands_for: str | None = None
    """The required column that it may take the place of."""
    measure: Measure | None = None
    """What its figures are in. A header that says otherwise is converted, or asked about."""
    akin: str = ""
    """For a column that its table gained later: headers that only earn a hint, so that old files read as they did."""
    hints: str = ""
    """Headers that may mean it or something else, and so only earn a hint."""

    @property
    def is_figure(self) -> bool:
        return self.holds in ("decimal", "limit", "price", "share")


@dataclass(frozen=True)
class Kind:
    """One kind of input table."""

    name: str
    shape: Literal["costs", "items", "series", "owned"]
    """Kinds of one shape are read, compared, stored and exported by the same code.

    Owned rows belong to an item, a line or the plant. An import replaces all the rows of each unit that it names.
    """
    columns: tuple[Column, ...]
    aliases: tuple[str, ...] = ()
    """Other names for a sheet or a file of this kind."""
    is_demand: bool = False
    """Its figures cover a whole period, so dates that are further apart than periods need a flag."""
    spreads: bool = False
    """A figure for a longer span, such as a month, may be shared out over its periods."""
    fractions: Literal["refused", "carried", "rounded up"] = "refused"
    """What becomes of a quantity that is not whole."""
    moves_stock: bool = False
    """A row for a past period changes the stock that is projected from it."""
    may_be_emptied: bool = False
    """A row with an owner and nothing else leaves that owner with no rows."""
    unit: tuple[str, ...] = ("item",)
    """Of owned rows: the columns that name what an import replaces as a whole. The first of them is the owner."""
    delivered: str | None = None
    """Of order lines: the column that says how much of a line has been shipped or received."""
    extras: tuple[Column, ...] = ()
    """Of a series: what a row may hold beside its quantity."""

    @property
    def is_one_list(self) -> bool:
        """Whether its rows all belong to the plant, whose name is blank, so that an import replaces every one."""
        return not self.unit

    @cached_property
    def owner(self) -> Column | None:
        return None if self.is_one_list else self.columns[self._unit_places[0]]

    @cached_property
    def _unit_places(self) -> tuple[int, ...]:
        return tuple(map(self.header.index, self.unit))

    @cached_property
    def key_places(self) -> frozenset[int]:
        """The positions of the columns that tell a row from all others."""
        return frozenset(n for n, column in enumerate(self.columns) if column.is_key or column.name in self.unit)

    @property
    def belongs_to_items(self) -> bool:
        return bool(self.owner and self.owner.refers_to == ITEM_MAKER)

    @property
    def maker_of_owners(self) -> str:
        """The kind whose rows create its owners: itself, unless they belong to another's, such as to lines."""
        return (self.owner and self.owner.refers_to) or self.name

    def owner_of(self, cells: Sequence[Any]) -> str:
        return str(cells[self._unit_places[0]]) if self.unit else ""

    def unit_of(self, cells: Sequence[Any]) -> tuple[str, ...]:
        return tuple([cells[place] or "" for place in self._unit_places])

    @cached_property
    def header(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def readable(self) -> tuple[Column, ...]:
        """All the columns that a file of this kind may have."""
        return (*self.columns, OPEN) if self.delivered else (*self.columns, *self.extras)

    @property
    def required(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns if column.required)

    @property
    def stored(self) -> tuple[Column, ...]:
        """The columns of its table in the database. An item's cost rows are kept together, as one text."""
        if self.shape in ("owned", "series"):
            return *self.columns, Column("withdrawn", holds="whole"), *self.extras
        return (_ITEM, Column("rules")) if self.shape == "costs" else self.columns

    def lacking(self, present: Collection[str]) -> list[str]:
        """Return the required columns that are missing, given those present and what they may stand for."""
        if self.is_one_list and {"from", "to", "days"}.isdisjoint(present):
            return ["from", "to"]
        covered = {*present, *(column.stands_for for column in self.readable if column.name in present)}
        return [name for name in self.required if name not in covered]


_ITEM = Column(
    "item",
    (
        """sku uniqueid itemcode itemid itemno itemnumber productcode productid productno productnumber skuid skucode
           materialnumber materialno materialcode matnr partnumber partno articlenumber artikelnummer artikelnr""",
        "product material article artikel part code produkt producto produit",
        "itemname productname",
        "stockcode stockno stocknumber stockref stockid",
    ),
    required=True,
)
_PERIOD = Column(
    "period",
    (
        """date ds datum fecha week month periode periodo woche monat mois semaine kw wk cw isoweek weekstart
           weekstarting weekcommencing periodstart yearmonth forecastdate countdate duedate deliverydate
           timestamp datetime day""",
        "time",
    ),
    required=True,
)
_TIER = Column("tier", ("tiername source band",), required=True)
_DATES = (
    Column("from", ("start validfrom fromdate startdate",), holds="start", is_key=True),
    Column("to", ("end until validto todate enddate",), holds="end", is_key=True),
    Column("days", ("weekdays day",), holds="days", is_key=True),
)
_LINE = Column(
    "line",
    ("linename linecode lineid productionline workcenter workcentre linie arbeitsplatz", "machine resource maschine"),
    required=True,
    holds="name",
)
_LEAD_TIME = Column(
    "lead_time",
    ("lead",),
    holds="whole",
    measure="periods",
    hints="""planneddelivtime planneddeliverytime pldelivtime pdt plifz deliverytime deliverydays lt ltdays
        inhouseproduction inhouseproductiontime productiontime replenishmenttime procurementtime delay
        planlieferzeit lieferzeit wiederbeschaffungszeit eigenfertigungszeit delai delaidelivraison""",
)
_MIN_LOT = Column(
    "min_lot",
    holds="whole",
    measure="units",
    akin="moq minimumlot minlotsize minimumlotsize minimumorderquantity minbatch minimumbatch minorderqty",
)
_MULTIPLE = Column(
    "multiple",
    holds="whole",
    measure="units",
    akin="pack packsize packqty boxqty caseqty casesize cartonqty lotmultiple ordermultiple roundingvalue",
)
_OWNING_ITEM = _ITEM._replace(holds="name", refers_to=ITEM_MAKER)
OPEN = Column("open", erp_headers.OPEN, holds="whole", stands_for="quantity", measure="units")
"""What is still to be delivered of an order line. A file may give it, but the tables do not hold it."""


def _order_line(order_headers: tuple[str, ...], due_headers: tuple[str, ...]) -> tuple[Column, ...]:
    """Return the columns with which both kinds of order begin."""
    return (
        Column("order", order_headers, required=True, holds="name"),
        _OWNING_ITEM._replace(headers=(*_ITEM.headers, "no nr")),
        Column("position", erp_headers.POSITION, holds="name"),
        Column("due", due_headers, required=True, holds="date"),
        Column("quantity", erp_headers.ORDERED, required=True, holds="whole", measure="units"),
    )


def _figures(headers: str, measure: Measure = "units in its own period") -> tuple[Column, ...]:
    """Return the columns of a series whose quantity goes by these headers."""
    names = (f"qty units menge cantidad quantite {headers}", "value amount volume")
    return _ITEM, _PERIOD, Column("quantity", names, required=True, holds="whole", measure=measure)


def _end_of_change(name: str, prepositions: str, adjectives: str) -> Column:
    """Return one of the two columns that say what a line changes between."""
    words = f"{prepositions} {adjectives}".split()
    nouns = ("item", "product", "sku", "material", "article", "artikel", "part", "code", "family", "familie")
    compounds = [compound for word in words for noun in nouns for compound in (word + noun, noun + word)]
    headers = (" ".join(compounds), " ".join(words))
    return Column(name, headers, required=True, holds="name", is_key=True, refers_to=PRODUCTS)


# In the order in which a whole plant loads: costs create the items that the others name.
_DECLARED = (
    Kind(
        "costs",
        "costs",
        (
            _ITEM,
            Column("kind", ("type costtype costkind",), required=True),
            _TIER,
            Column("capacity", ("cap width limit",), required=True, holds="limit", measure="units a period"),
            Column("unit_cost", ("cost price unitprice costperunit",), required=True, holds="price", measure="money"),
            Column("slope", holds="price", measure="money"),
            *_DATES,
        ),
    ),
    Kind(
        "items",
        "items",
        (
            _ITEM,
            Column("description", ("name itemname productname desc",)),
            Column("safety_stock", ("safety minstock minimumstock",), holds="whole", measure="units"),
            _LEAD_TIME,
            Column("max_demand", ("ceiling maximumdemand",), holds="whole", measure="units a period"),
            Column("retired", ("discontinued",), holds="flag"),
            Column(
                "safety_cover",
                holds="decimal",
                measure="periods",
                akin="cover safetyperiods coverperiods safetydays daysofcover",
            ),
            _MIN_LOT,
            _MULTIPLE,
            Column("service_level", holds="share", akin="service servicetarget targetservicelevel servicegrad"),
            Column(
                "family",
                ("productfamily itemfamily familie produktfamilie",),
                akin="setupfamily changeoverfamily setupgroup changeovergroup",
            ),
            Column(
                "fence",
                holds="whole",
                measure="periods",
                akin="timefence planningtimefence frozenperiods fixierungshorizont",
            ),
            Column(
                "like",
                ("likeitem",),
                refers_to=ITEM_MAKER,
                akin="similar similarto similaritem basedon referenceitem predecessor replaces",
            ),
        ),
    ),
    Kind(
        "forecasts",
        "series",
        _figures("forecast forecasts demand yhat prediction predicted fcst forecastqty demandqty prognose bedarf"),
        aliases=("demand",),
        is_demand=True,
        spreads=True,
        fractions="carried",
        extras=(Column("sd", holds="decimal"),),
        moves_stock=True,
    ),
    Kind(
        "inventory",
        "series",
        _figures(
            "onhand stock inventory count counted onhandqty qtyonhand quantityonhand stockonhand instock bestand",
            "units",
        ),
        aliases=("stock", "counts"),
    ),
    Kind(
        "actuals",
        "series",
        _figures("actual actuals demand sales sold shipped y actualqty actualdemand absatz"),
        aliases=("sales",),
        is_demand=True,
        spreads=True,
        moves_stock=True,
    ),
    Kind(
        "receipts",
        "series",
        _figures("receipt receipts received incoming supply arriving openqty pendingqty outstandingqty"),
        moves_stock=True,
    ),
    Kind(
        "ceilings",
        "series",
        _figures("ceiling ceilings maxdemand max maximum yhatupper"),
        is_demand=True,
        fractions="rounded up",
        moves_stock=True,
    ),
    Kind(
        "produced",
        "series",
        _figures("produced made started output producedqty qtyproduced quantityproduced production gutmenge"),
        moves_stock=True,
    ),
    Kind(
        "orders",
        "series",
        _figures("orders ordered orderqty orderedqty qtyordered orderquantity quantityordered openqty auftragsmenge"),
        moves_stock=True,
    ),
    Kind(
        "lines",
        "owned",
        (
            _LINE,
            Column("tier", (*_TIER.headers, "shift schicht"), required=True, holds="name", is_key=True),
            Column(
                "hours",
                (
                    "hrs availablehours hoursavailable capacityhours hoursperperiod hoursperday hoursperweek "
                    "hourspermonth stunden",
                ),
                required=True,
                holds="limit",
                measure="hours a period",
            ),
            Column(
                "hourly_cost",
                ("costperhour costhour costhr hourlyrate priceperhour stundensatz",),
                required=True,
                holds="price",
                measure="by the hour",
            ),
            *_DATES,
        ),
        unit=("line",),
    ),
    Kind(
        "components",
        "owned",
        (
            Column(
                "item",
                ("parent parentitem parentcode parentpart parentsku assembly", _ITEM.headers[0], "product produkt"),
                required=True,
                holds="name",
                refers_to=ITEM_MAKER,
            ),
            Column(
                "component",
                (
                    "child childitem childcode componentitem componentcode componentno componentnumber komponente",
                    "part material ingredient",
                ),
                required=True,
                holds="name",
                is_key=True,
                refers_to=ITEM_MAKER,
            ),
            Column(
                "quantity",
                ("qty qtyper quantityper qtyperunit quantityperunit usage menge",),
                required=True,
                holds="decimal",
                measure="units a unit",
            ),
        ),
        may_be_emptied=True,
    ),
    Kind(
        "routes",
        "owned",
        (
            _OWNING_ITEM,
            _LINE._replace(is_key=True, refers_to="lines"),
            Column(
                "hours_per_unit",
                ("hoursunit hrsperunit hrsunit hourperunit hoursperpiece unithours runhoursperunit stundenprostuck",),
                required=True,
                holds="decimal",
                measure="by the hour",
            ),
            Column(
                "units_per_hour",
                ("unitshour unitsperhr unitshr unitsh unitperhour piecesperhour uph stuckprostunde",),
                holds="decimal",
                stands_for="hours_per_unit",
                measure="by the hour",
            ),
            Column(
                "setup_hours",
                (
                    """setup setups setuptime setuphrs setupminutes setupmin setupmins changeover changeovertime
                    changeoverhours changeoverminutes rustzeit""",
                ),
                holds="decimal",
                measure="by the hour",
            ),
            Column(
                "step",
                ("operation operationno opno operno op stage vorgang", "sequence seq opseq"),
                holds="name",
                is_key=True,
            ),
        ),
        aliases=("routing", "routings"),
        may_be_emptied=True,
    ),
    Kind(
        "changeovers",
        "owned",
        (
            _LINE._replace(refers_to="lines"),
            _end_of_change("from_item", "from von", "previous before predecessor"),
            _end_of_change("to_item", "to nach", "next after successor"),
            Column(
                "hours",
                (
                    "changeoverhours changeovertime setuphours setuptime hrs stunden rustzeit",
                    """changeover setup time duration changeoverminutes setupminutes minutes minute mins min minuten
                    seconds secs sec""",
                ),
                required=True,
                holds="decimal",
                measure="by the hour",
            ),
            Column("cost", ("changeovercost setupcost costs rustkosten kosten",), holds="price", measure="money"),
        ),
        aliases=("changeovermatrix", "setupmatrix"),
        unit=("line",),
        may_be_emptied=True,
    ),
    Kind(
        "calendar",
        "owned",
        (
            _DATES[0]._replace(headers=(*_DATES[0].headers, ONE_DAY)),
            *_DATES[1:],
            _ITEM._replace(required=False, holds="name", is_key=True, refers_to=ITEM_MAKER),
            _LINE._replace(required=False, is_key=True, refers_to="lines"),
            Column("open", ("share openshare capacityleft",), holds="share"),
            Column("note", ("notes reason comment description name bemerkung",)),
        ),
        unit=(),
    ),
    Kind(
        "suppliers",
        "owned",
        (
            _OWNING_ITEM,
            Column("supplier", erp_headers.SUPPLIER, required=True, holds="name"),
            Column("unit_cost", erp_headers.PRICE, required=True, holds="price", measure="money"),
            _LEAD_TIME._replace(hints=f"{_LEAD_TIME.hints} deliveryleadtime leadtimecalculation"),
            _MIN_LOT._replace(headers=(f"{_MIN_LOT.akin} minorder mindestmenge mindestbestellmenge",), akin=""),
            _MULTIPLE._replace(headers=(f"{_MULTIPLE.akin} verpackungseinheit vpe",), akin=""),
            Column("order_cost", ("orderingcost costperorder orderfee bestellkosten",), holds="price", measure="money"),
            Column("capacity", ("cap kapazitat",), holds="whole", measure="units a period"),
            Column("from_quantity", erp_headers.PRICE_BREAK, holds="whole", measure="units", is_key=True),
            _DATES[0]._replace(headers=(*_DATES[0].headers, "startingdate gultigab")),
            _DATES[1]._replace(headers=(*_DATES[1].headers, "endingdate validuntil gultigbis")),
        ),
        unit=("item", "supplier"),
        may_be_emptied=True,
    ),
    Kind(
        "sales_orders",
        "owned",
        (
            *_order_line(erp_headers.SALES_ORDER, erp_headers.SALES_DUE),
            Column("shipped", erp_headers.SHIPPED, holds="whole", measure="units"),
            Column("customer", erp_headers.CUSTOMER),
            Column("priority", erp_headers.PRIORITY, holds="whole"),
            Column("shipped_on", erp_headers.SHIPPED_ON, holds="date"),
        ),
        unit=("item", "order", "position"),
        delivered="shipped",
    ),
    Kind(
        "supply_orders",
        "owned",
        (
            *_order_line(erp_headers.SUPPLY_ORDER, erp_headers.SUPPLY_DUE),
            Column("received", erp_headers.RECEIVED, holds="whole", measure="units"),
            Column("supplier", (*erp_headers.SUPPLIER, "name")),
            Column("key", ("decisionkey plannerkey",)),
            Column("received_on", erp_headers.RECEIVED_ON, holds="date"),
        ),
        unit=("item", "order", "position"),
        delivered="received",
    ),
    Kind(
        "events",
        "owned",
        (
            _ITEM._replace(headers=(*_ITEM.headers, "family productfamily familie"), holds="name", refers_to=PRODUCTS),
            _DATES[0]._replace(headers=(*_DATES[0].headers, "von date datum period week month"), required=True),
            Column("kind", ("type eventtype eventkind art", "event"), required=True),
            Column("to", (*_DATES[1].headers, "bis"), holds="end"),
            Column("uplift", ("lift increase",), holds="share"),
            Column("note", ("notes reason comment description bemerkung",)),
        ),
        unit=("item", "from", "kind"),
    ),
)
KINDS = {kind.name: kind for kind in _DECLARED}
SERIES_KINDS = tuple(kind.name for kind in _DECLARED if kind.shape == "series")
OWNED_KINDS = tuple(kind.name for kind in _DECLARED if kind.shape == "owned")
ORDER_KINDS = tuple(kind.name for kind in _DECLARED if kind.delivered)
# A file or a sheet could have one of these names before it was a kind's, and must go on being taken as it was.
LATER_KINDS = ("suppliers", *ORDER_KINDS, "events")
# The owned rows that say how the plant works, as against the orders that pass through it.
SETUP_KINDS = tuple(kind for kind in OWNED_KINDS if kind not in ORDER_KINDS)
# What `planner forecast` stores: a model that is for so many periods. No file or route writes it.
ESTIMATES = Kind("estimates", "series", _figures(""), moves_stock=True, extras=(Column("model"),))
STORED_KINDS = KINDS | {ESTIMATES.name: ESTIMATES}
# Costs as planners keep them. The reader turns each row into an item's tiers.
COST_LIST = Kind(
    "cost list",
    "costs",
    (
        _ITEM,
        Column(
            "unit_cost",
            (
                """cost costperunit costeach standardcost stdcost costprice productioncost makecost costtomake unitcosts
                variablecost cogs averagecost stuckkosten herstellkosten kosten""",
                "price unitprice",
            ),
            required=True,
            holds="price",
            measure="money",
        ),
        Column(
            "capacity",
            ("cap regularcapacity normalcapacity maxoutput maxperday maxperweek maxpermonth kapazitat",),
            holds="limit",
            measure="units a period",
        ),
        Column(
            "overtime",
            ("overtimecapacity overtimeextra otcapacity extracapacity",),
            holds="limit",
            measure="units a period",
        ),
        Column("overtime_cost", ("overtimeunitcost overtimeprice otcost",), holds="price", measure="money"),
        Column(
            "buy_price",
            (
                """buyin buyinprice buyincost pricetobuyin purchaseprice purchasecost subcontractprice subcontractcost
                contractprice subcon subconprice subconcost outsourceprice supplierprice einkaufspreis""",
            ),
            holds="price",
            stands_for="unit_cost",
            measure="money",
        ),
        Column(
            "holding",
            (
                "holdingcost holdingrate holdingpercent carrying carryingcost carryingrate "
                "storage storagecost storagerate",
            ),
            holds="share",
        ),
        Column("setup_cost", ("changeovercost ordercost orderingcost rustkosten",), holds="price", measure="money"),
        Column(
            "shortage_cost",
            ("lostsale lostsalecost stockoutcost", "sellingprice sellprice salesprice saleprice listprice"),
            holds="price",
            measure="money",
        ),
    ),
)
READ_KINDS = KINDS | {COST_LIST.name: COST_LIST}
