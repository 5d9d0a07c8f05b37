"""What other systems call the columns of order lines and price lists. Each has groups, as in `Column.headers`."""

_ORDER_NUMBER = "orderno ordernumber ordernr orderid orderreference orderref ordercode"
_DOCUMENT = "document documentno documentnumber docno docnum docnumber tranid beleg belegnr belegnummer"
_BARE_NUMBER = "number nummer"
SALES_ORDER = (
    """salesorder salesorderno salesordernumber salesorderid salesdocument salesdoc sddocument vbeln so sono sonumber
    sale salenumber auftrag auftragsnummer auftragsnr auftragnr kundenauftrag verkaufsbeleg vertriebsbeleg""",
    _ORDER_NUMBER,
    _DOCUMENT,
    _BARE_NUMBER,
)
SUPPLY_ORDER = (
    """purchaseorder purchaseorderno purchaseordernumber purchaseorderid purchasingdocument purchdoc ebeln po pono
    ponumber purchase purchasenumber supplyorder bestellung bestellnummer bestellnr einkaufsbeleg""",
    """productionorder prodorderno workorder workorderno worksorder manufacturingorder transferorder wo mo
    fertigungsauftrag""",
    _ORDER_NUMBER,
    _DOCUMENT,
    f"auftrag auftragsnummer auftragsnr {_BARE_NUMBER}",
)
POSITION = (
    """pos posnr ebelp positionno positionnumber positionsnummer lineno linenumber linenum orderline poline soline
    orderlineno salesdocumentitem salesorderitem purchaseorderitem zeilennr""",
    "line lineid zeile",
)
_VAGUE_DATE = "date datum"
SALES_DUE = (
    "duedate datedue dueon falligkeit",
    """shipmentdate shipdate shippingdate shipby goodsissuedate despatchdate dispatchdate warenausgangsdatum
    warenausgdatum versanddatum""",
    "plannedshipmentdate expectedshipdate scheduledshipdate",
    "promised promisedate promiseddate confirmeddate confirmeddeliverydate commitmentdate bestatigtertermin",
    "deliverydate delivdate dlvdate delivery deliverby edatu liefertermin lieferdatum termin",
    "planneddeliverydate promiseddeliverydate expecteddate scheduleddate",
    """requesteddeliverydate requesteddelivdate reqdlvdt requesteddate requireddate required needby wunschlieferdatum
    wunschtermin""",
    _VAGUE_DATE,
)
SUPPLY_DUE = (
    """eta expectedreceiptdate expectedarrival expecteddate expecteddeliverydate expected arrivaldate
    erwarteteswareneingangsdatum""",
    "promisedate promiseddate promisedreceiptdate confirmeddate confirmeddeliverydate bestatigtertermin",
    "duedate datedue dueon duedatereceiveby receiveby falligkeit",
    "deliverydate delivdate itemdeliverydate delivery eindt liefertermin lieferdatum termin",
    "plannedreceiptdate dateplanned planneddate scheduleddate finishdate basicfinishdate endtermin",
    "requestedreceiptdate requesteddate requireddate needby wunschtermin",
    _VAGUE_DATE,
)
SCHEDULED = "scheduledquantity scheduledqty einteilungsmenge"
ORDERED = (
    SCHEDULED,
    """ordered orderqty orderquantity orderedqty orderedquantity qtyordered quantityordered poquantity poqty kwmeng
    productuomqty productqty auftragsmenge bestellmenge bestellt""",
    "qty units menge anzahl cantidad quantite",
)
OPEN = (
    """openqty openquantity qtyopen quantityopen outstanding outstandingqty outstandingquantity qtyoutstanding
    quantityoutstanding remaining remainingqty remainingquantity qtyremaining quantityremaining stilltobedelivered
    stilltobedel tobedelivered tobedel opendeliveryquantity pendingqty offen offenemenge mengeoffen restmenge
    restauftragsmenge restbestellmenge nochzuliefern""",
    "balance balanceqty qtydue duequantity dueqty rest",
)
_DELIVERED = """delivered deliveredqty deliveredquantity qtydelivered quantitydelivered deliveryquantity
    quantityfulfilledreceived geliefert geliefertemenge mengegeliefert"""
SHIPPED = (
    "shippedqty shippedquantity qtyshipped quantityshipped despatched dispatched versendet",
    f"{_DELIVERED} fulfilled fulfilledqty quantityfulfilled",
)
RECEIVED = (
    """receivedqty receivedquantity qtyreceived quantityreceived grquantity grqty wemng wemenge wareneingangsmenge
    erhalten bereitsgeliefertemenge""",
    f"{_DELIVERED} finishedquantity producedqty quantityproduced",
)
SHIPPED_ON = ("shippeddate dateshipped actualshipdate lastshipped lastshipdate deliveredon geliefertam",)
RECEIVED_ON = ("receiveddate datereceived lastreceiptdate actualreceiptdate grdate deliveredon geliefertam",)
CUSTOMER = (
    "customername selltocustomername soldtopartyname soldtoname kundenname",
    "client kunde soldtoparty soldto auftraggeber party partner partnerid",
    "customerno customernumber customerid customercode selltocustomerno kunnr kundennummer kundennr",
    "name name1",
)
# A supplier's code goes before its name, since order lines must name it as the price list does.
SUPPLIER = (
    "vendor lieferant suppliersupplyingplant vendorsupplyingplant lieferantlieferwerk party partner partnerid",
    """supplierno suppliernumber supplierid suppliercode vendorno vendornumber vendorid vendorcode buyfromvendorno
    lifnr lieferantennummer lieferantennr kreditor""",
    "suppliername vendorname buyfromvendorname nameofsupplier nameofvendor lieferantenname",
)
PRIORITY = ("prio prioritat orderpriority deliverypriority lieferprioritat",)
PRICE = (
    """cost price unitprice netprice purchaseprice buyprice directunitcost costperunit priceperunit preis stuckpreis
    einkaufspreis ekpreis nettopreis""",
)
PRICE_BREAK = (
    "fromqty pricebreak breakqty breakquantity scalequantity minimumquantity minqty staffelmenge abmenge mengeab",
    "quantity qty",
)
