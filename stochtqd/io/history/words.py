"""What the headers and words of a history mean, in English, German, French, Spanish, Italian and Dutch."""

import re
from functools import lru_cache
from unicodedata import normalize

from stochtqd.io.sheets.dates import folded
from stochtqd.io.sheets.numbers import CURRENCY_WITHIN
from stochtqd.io.sheets.text import Cell, is_total, number_text


def _any(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


_PARTS = {
    "year": _any(r"(fiscal|calendar|kalender|geschafts)?(year|jahr) annee ano anno jaar"),
    "quarter": _any("quarter qtr quartal trimestre kwartaal"),
    "month": _any("(year|calendar|order)?month monat mois mes mese maand"),
    "week": _any("(year|calendar|iso)?week(no|number)? (kalender)?woche kw semaine semana settimana"),
    "day": _any("day tag jour dia giorno dag"),
    "period": _any("period[eo]? time zeitraum"),
}
_DATE = _any(r"dates? \w*datum (order|invoice|ship|delivery|posting|doc|trans|sales?)date fecha data dt")
_TIMESTAMP = _any("timestamp datetime (created|ordered|placed)(at|on)? week(start|end)(ing)?")
_ORDERED = re.compile("order|bestel|auftrag|commande|pedido|ordine")
_BOOKED = re.compile("invoice|sale|post|trans|doc|rechnung|beleg|buchung|fa[ct]tu|vent|vendita|verko|verkauf")
_PRODUCT = _any(
    r"(product|item|part|sku|article|material|artikel|art|produ[ik]t|producto|articulo|prodotto|articolo)"
    r"(id|no|nr|number|nummer|code|name)? stockcode mpn reference referencia cod(e|igo|ice)(art\w+|prod\w+)?"
)
PLAIN_QUANTITIES = (
    *("quantity", "qty", "units", "demand", "unitssold", "qtysold", "sold", "usage"),
    *("menge", "anzahl", "quantite", "qte", "cantidad", "quantita", "qta", "aantal", "hoeveelheid"),
)
_QUANTITY = _any(
    r"\w*(quantity|qty|menge|aantal|hoeveelheid) qty\w+ quantit(ies|es?|a) qte qta qt cant(idad(es)?)? "
    "anzahl unitssold units unidades unites demande? demanda domanda bedarf usage consumption verbrauch "
    "consommation consumo verbruik absatz afzet pieces pcs stuck(zahl)? stueck(zahl)? stk piezas pezzi stuks "
    "sold"
)
_DOUBTFUL_QUANTITY = _any(
    r"stock hand available open remaining balance back\w+ min\w* max\w* moq per pack\w* cases? box(es)? "
    r"cartons? pallets? forecast budget plan\w* cum\w* ytd \w*bestand lager\w* offen\w* rest\w* voorraad "
    r"mindest\w* verpack\w* "
    "k thousands? tsd hundreds? dozens? 1?0+s? to by for at rate weight kpcs party id code class type"
)
_PRICE = _any(
    r"\w*(prices?|preis|prijs|costs?|kosten|umsatz|omzet|betrag) prix precio prezzo cout cost[eo] revenues? "
    r"turnover spend margin profit discount rabatt tax vat mwst currency wahrung devise pvp erlos ingresos"
)
_AMOUNT = _any(r"\w*(amount|value|wert|waarde|bedrag) amt montant valeur importe importo valore? monto")
_UNIT = _any(
    r"(base|sales|order|qty|quantity)?(unit|uom) unitofmeasure um u?me \w*einheit unite(demesure)? "
    "unidad(demedida)? unita(dimisura)? eenheid"
)
_STATUS = _any(r"\w*status statut etat estado stato")
_DOCUMENT = _any(
    r"(doc|document|transaction|movement|entry)type (beleg|bewegungs|vorgangs|buchungs)art "
    r"type(de)?(document|mouvement) tipo(de|di)?(documento|movimi?ento)"
)
_KIND = _any(r"\w*(type|typ|kind) tipo art soort measure metric kennzahl scenario version")
_DESCRIPTION = re.compile("descri|bezeichnung|beschreibung|designation|libelle|omschrijving")
_CANCELLED = _any(
    r"(is)?cancel\w* void(ed)? deleted rejected declined storn(ier\w+|o(?!way)\w*|at[oa]) abgelehnt "
    r"geloscht annul(ee?s?|l?ation|la[tm]\w+|liert|l?ed|ering) anula(d[oa]s?|cion) "
    "refusee? rechazad[oa] rifiutat[oa] geannuleerd vervallen"
)
_RETURNED = _any(r"(is)?returned refunded credited retourn\w+ retourniert devuelt\w+ res[ae] geretourneerd")
_RETURN = _any(
    r"returns? refunds? credit(note|memo|nota) rma retour\w* ruckgabe\w* rucksendung gutschrift avoir "
    "devolucion(es)? abono res[oi] notad[ei]credito"
)
_SOLD = _any(
    r"ok active open new closed done complete\w* shipped sent delivered dispatched invoiced "
    r"billed paid posted confirmed approved "
    r"released fulfilled received accepted processing processed inprocess inprogress "
    r"intransit pending backorder\w* resolved sales? sold order(ed)? salesorder invoice shipment "
    r"delivery "
    r"offen (aus)?geliefert versandt versendet abgeschlossen erledigt bezahlt berechnet fakturiert bestatigt "
    r"rechnung auftrag lieferung verkauf (livr|expedi|factur|pay|termin|confirm|valid|clotur)ee?s? encours "
    r"vente commande (entreg|envi|factur|pag|complet|confirm|cerr)ad[oa] pendiente abierto venta pedido "
    r"factura (consegna|spedi|fattura|paga|completa|conferma)t[oa] evas[oa] chiuso aperto vendita ordine "
    r"unpaid overdue inbearbeitung inbehandeling enproceso inlavorazione "
    r"fattura geleverd verzonden betaald afgerond voltooid gefactureerd bevestigd verkoop factuur"
)
_NOT_SOLD = _any(
    r"forecast budget plan(ned)? quot(e|ation) draft lost transfer receipt purchase adjustment credit "
    "angebot prognose umbuchung wareneingang devis presupuesto preventivo offerte"
)
_RULING = _any(
    r"valid active aktiv gultig test losch\w+ debit soll shkzg direction richtung sens sign vorzeichen"
)
_STAGE = _any("state stage phase")
_FACTOR = re.compile("conversion|umrechnung|(qty|quantity|units)per|packsize|casesize|casepack|colisage")
_NET = _any(r"net netto\w* nett?[ea] neto")
_DELIVERED = _any(
    r"shipped delivered invoiced sold liefer\w+ geliefert\w* livree? entregada spedita geleverd"
)
_YES = _any("y yes true x 1 j ja wahr oui o vrai si s vero verdadero waar")
_NO = _any("n no false 0 nein falsch non faux falso nee onwaar")
_NO_PERIOD = {"average", "avg", "mean", "min", "max", "ytd", "stock", "description", "id", "unnamed"}
_NO_PERIOD |= {"price", "cost"}
_BLANKS = {"na", "n/a", "nan", "null", "-", "\u2013", "\u2014"}
_SPACES = str.maketrans("\u00a0\u2007\u2009\u202f", "    ", "\u200b\ufeff")


def label(cell: Cell) -> str:
    if isinstance(cell, str):
        return str(cell) if cell.isascii() else normalize("NFC", cell).translate(_SPACES)
    if isinstance(cell, float):
        return number_text(cell)
    if cell is None or isinstance(cell, bool):
        return "" if cell is None else str(cell)
    return cell.isoformat().removesuffix("T00:00:00")


def loosely(name: str) -> str:
    """The same for names that were probably meant to be."""
    return " ".join(normalize("NFKC", name).casefold().split()).rstrip(".")


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and cell.lower() in _BLANKS)


def is_summary(text: str) -> bool:
    return any(is_total(word) or word in _NO_PERIOD for word in re.findall(r"[^\W\d_]+", text.lower()))


@lru_cache(4096)
def _tokens(text: str) -> tuple[str, ...]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", text[:200])
    return tuple(re.findall(r"[^\W\d_]+|\d+", folded(spaced).replace("q.ta", "qta")))


def joined(text: str) -> str:
    return "".join(_tokens(text))


def _has(pattern: re.Pattern[str], text: str) -> bool:
    return any(map(pattern.fullmatch, _tokens(text)))


def _is(pattern: re.Pattern[str], text: str) -> bool:
    return pattern.fullmatch(joined(text)) is not None


def calendar_part(header: str) -> str | None:
    return next((part for part, pattern in _PARTS.items() if _is(pattern, header)), None)


def is_price(header: str) -> bool:
    return _has(_PRICE, header) or CURRENCY_WITHIN.search(header) is not None


def is_amount(header: str) -> bool:
    """Money as a rule, but a quantity in some files."""
    return _has(_AMOUNT, header) or ("sales" in _tokens(header) and not _has(_QUANTITY, header))


def names_quantity(header: str) -> bool:
    return _has(_QUANTITY, header)


def date_rank(header: str) -> int:
    """Demand arises with the order. Dates of rank 2, such as that of delivery, may be long after it."""
    word = joined(header)
    if mentions_cancelling(header) or mentions_return(header):
        return 3
    if _ORDERED.search(word):
        return 0
    is_plain = word in ("date", "datum", "fecha", "data") or calendar_part(header)
    return 1 if is_plain or _BOOKED.search(word) else 2


def role(header: str) -> str | None:
    """The first test that fits decides, so "Return date" is a date and "Price per unit" is money."""
    tests = {
        "period": calendar_part(header) or _has(_DATE, header) or _is(_TIMESTAMP, header),
        "money": is_price(header) or _has(_AMOUNT, header),
        "status": _is(_STATUS, header) or _has(_STATUS, header) or _is(_DOCUMENT, header),
        "cancelled": _has(_CANCELLED, header),
        "returned": mentions_return(header),
        "unit": _is(_UNIT, header),
        "quantity": names_quantity(header) and not _has(_DOUBTFUL_QUANTITY, header),
        "sales": joined(header) == "sales",
        "product": _is(_PRODUCT, header),
        "kind": _is(_KIND, header),
        "description": _DESCRIPTION.search(joined(header)),
    }
    return next((name for name, fits in tests.items() if fits), None)


def line_kind(text: str) -> str | None:
    """What a cell such as a status says of its line."""
    kinds = {"cancelled": _CANCELLED, "returned": _RETURNED, "return": _RETURN, "sold": _SOLD}
    kinds |= {"not sold": _NOT_SOLD, "money": _PRICE, "amount": _AMOUNT}
    return next((kind for kind, pattern in kinds.items() if _is(pattern, text)), None)


def mentions_cancelling(header: str) -> bool:
    return _has(_CANCELLED, header)


def mentions_return(header: str) -> bool:
    return _has(_RETURN, header) or _has(_RETURNED, header)


def is_net_of(role: str, header: str) -> bool:
    """Whether a quantity under this header is already without what was "cancelled" or "returned"."""
    return _has(_NET, header) or (role == "cancelled" and _has(_DELIVERED, header))


def is_document(header: str) -> bool:
    return _is(_DOCUMENT, header)


def may_rule_out(header: str, text: str) -> bool:
    """Whether a column without a role, such as "Valid", may set this line apart from the sales."""
    if _has(_STAGE, header):
        return line_kind(text) == "not sold"
    return _has(_RULING, header)


def is_factor(header: str) -> bool:
    return _FACTOR.search(joined(header)) is not None


def switch(text: str) -> bool | None:
    return True if _is(_YES, text) else False if _is(_NO, text) else None
