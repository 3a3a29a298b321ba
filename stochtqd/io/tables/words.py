"""The words by which a cell, a row or an unknown column shows that it can change the money."""

import re
from unicodedata import combining, normalize


def plain(text: object) -> str:
    """In lower case, without accents, and with single spaces for all that is no letter or digit."""
    letters = "".join(c for c in normalize("NFKD", str(text).casefold()) if not combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.replace("'", "").replace("\u2019", "")))


def _set(listed: str) -> frozenset[str]:
    return frozenset(map(plain, listed.split(",")))


YES = _set("true, yes, y, on, 1, x, wahr, vrai, verdadero, ja, j, oui, si, sim, tak, vero, waar")
NO = _set("false, no, n, off, 0, falsch, faux, falso, nein, non, nee, nao, nie, onwaar")
NOTHING = _set(
    "n/a, na, none, null, nil, free, included, incl, inkl, inklusive, frei, gratis, franco, inclus"
) | {""}
NOT_FITTED = _set(
    "dnp, dnf, dni, dns, dnm, dnl, nofit, no fit, no pop, nopop, no stuff, nostuff, no load, do not place, "
    "do not populate, do not fit, do not install, do not stuff, do not mount, do not load, do not buy, "
    "do not order, not fitted, not populated, not placed, not installed, not mounted, unfitted, unpopulated, "
    "exclude from bom, excluded from bom, nicht bestücken, nicht bestückt, unbestückt, non monté, "
    "ne pas monter, no montar, non montare, non montato, niet plaatsen"
)
RULES_OUT = re.compile(
    r"\b(d ?n ?[pfi]|no ?(fit|pop|stuff)|(do not|dont) (place|populate|fit|install|stuff|mount|buy|order|"
    r"use)|not (fitted|populated|placed|needed|required|approved)$|no longer (valid|available|needed)|"
    r"nicht (bestuck|bestell|verwend)\w+|ne pas (monter|commander|utiliser)|no (montar|usar)|"
    r"non (montare|usare)|niet (plaatsen|bestellen|gebruiken)|expired|withdrawn|disqualified|abgelaufen)\b"
)
"""Within a remark, these may mean that its row does not count."""
SHORT_MARKS = _set("np, nf, n/f, n.b.")
"""These mean "not fitted" only in a column that holds nothing else."""
OUT = NOT_FITTED | _set(
    "inactive, disabled, expired, obsolete, discontinued, blocked, cancelled, canceled, rejected, withdrawn, "
    "deleted, archived, superseded, void, invalid, excluded, exclude, disqualified, not approved, no bid, "
    "declined, suspended, non responsive, inaktiv, gesperrt, abgelaufen, storniert, gelöscht, ungültig, "
    "abgelehnt, inactif, expiré, annulé, bloqué, inactivo, caducado, cancelado, bloqueado, scaduto, "
    "annullato, bloccato, inactief, vervallen, geblokkeerd"
)
IN = _set(
    "active, enabled, valid, current, approved, accepted, ok, open, released, confirmed, firm, final, new, "
    "preferred, qualified, submitted, received, quoted, available, in stock, production, nrnd, responsive, "
    "fit, fitted, populate, populated, place, placed, installed, mounted, aktiv, gültig, freigegeben, "
    "bestückt, actif, valide, activo, vigente, attivo, actief, geldig"
)
NO_OFFER = _set(
    "n/a, na, no bid, nobid, nb, no quote, no offer, nq, not quoted, not offered, declined, kein angebot, "
    "k.a., pas d'offre, sin oferta, geen offerte"
) | {""}

SELLING = re.compile(
    r"\b(sell|selling|sales?|retail|^customer$|vk|verkauf\w*|ventes?|ventas?|vendita|verkoop\w*)\b"
)
BUYING = re.compile(
    r"\b(buy|buying|purchas\w+|^(cost|vendor|supplier)$|ek|einkauf\w*|achats?|compras?|acquisto|inkoop\w*)\b"
)
_CARRYING = (
    r"delivery|shipping|freight|carriage|postage|transport|transportation|courier|logistics|haulage|versand|"
    r"fracht|lieferung|anlieferung|liefer|porto|livraison|port|envio|portes|flete|transporte|spedizione|"
    r"trasporto|verzend|verzending|vracht|bezorg|p p|s h"
)
_PACKING = "handling|packing|packaging|insurance|verpackung|emballage|embalaje|imballo|verpakking"
DELIVERY = re.compile(
    rf"(plus |flat )?((frais|gastos|spese|costi|costes) (de|di) )?({_CARRYING})"
    rf"( (and |und |et |y |e |en )?({_PACKING}))?"
    r" ?(fees?|costs?|charges?|kosten|pauschale|gebuhr)?( per (order|delivery|shipment))?"
)
BID_TERM = re.compile(
    r"(\w+ )?(discount|rebate|rabatt|nachlass|skonto|remise|descuento|sconto|korting|\w*zuschlag|surcharge|"
    r"fees?|charges?|tooling|set ?up|(minimum|min) order( value)?|mindestbestellwert|"
    r"free (shipping|delivery)( over| from)?)( costs?)?|"
    rf"({_PACKING}) ?(costs?|kosten)?|{DELIVERY.pattern} (to|from|for|per|nach|ab|pro|vers|a|naar) .+"
)
"""Among the products, such a row is a term of the bid."""

_FIGURE = (
    r"unit|prices?|costs?|rate|value|paid|bid|quote|po|preis|prix|precio|prezzo|importo|prijs|de|di|du|"
    r"(fy ?)?\d\d(\d\d)?"
)
_OWNER = (
    r"our|own|internal|engineers?|eng|architects?|owners?|buyers?|city|county|agency|independent|interner?"
)
_ESTIMATE = (
    r"estimated?s?|est|(kosten)?schatz(ung|preis|wert)|kosten(berechnung|ansatz)|estimation|estimee?|"
    r"estimacion|estimado|stima|stimato|raming|budget(ed|preis)?|should cost|(target|reference) price|"
    r"(richt|ziel|plan)preis|cible|base dasta"
)
_COMPARISON = (
    r"target|benchmark|baseline|reference|referencia|riferimento|objetivo|current|last( years?)?|old|"
    r"previous|prior( year)?|historical|forecast|plan|planned|standard|median|presupuesto|begroting|"
    r"low(est)?|highest|cheapest|min|max|minimum|maximum|average|variance|rank(ing)?|rang|vorjahr(espreis)?|"
    r"mittelwert|durchschnitt|abweichung|differenz|moyenne|ecart|promedio|gemiddelde|ø|prezzo base|"
    r"totals?|best|award(ed)?|winner|(our|own) (price|cost)|engineers?"
)


def _phrase(core: str) -> re.Pattern[str]:
    return re.compile(rf"((\w+ )?({_OWNER}) )?(({_FIGURE}) ){{0,3}}({core})( ({_FIGURE})){{0,3}}")


ESTIMATE = _phrase(_ESTIMATE)
NO_BIDDER = _phrase(f"{_ESTIMATE}|{_COMPARISON}")
"""In a price matrix, such a column is the buyer's own."""

ASIDE = re.compile(
    r"(\w+ )?(totals?|summary|summe|gesamt|totale?|totaal|savings?|differences?|comparison|evaluation|"
    r"analysis|award(ed)?|best|winner|results?|vergleich|auswertung|details|info(rmation)?|notes?|remarks?)"
    rf"( ({_FIGURE}))*"
)
"""In a bid table, such a heading is over what the buyer works out."""

ADJUSTMENT = re.compile(
    r"discount|\bdisc\b|rabat|remise|descuento|desconto|sconto|korting|nachlass|skonto|rebate|bonus|surcharge|"
    r"zuschlag|aufschlag|supplement|recargo|toeslag|mark ?up|uplift|\bfees?\b|\bcharges?\b|gebuhr|\bfrais\b|"
    r"freight|fracht|shipping|delivery|versand|carriage|\bduty\b|duties|tariff|\bzoll|deposit|pfand|tooling|"
    r"\bset ?up\b|\bnre\b|handling|promo|special (price|offer)|sonderpreis|aktionspreis|exchange|\bfx\b|"
    r"kurs\b|\boff\b|reduction|abschlag|ermassigung|allowance|\bdc?to\b|\brab\b|bonifica|riduzione|"
    r"maggiorazione|majoration"
)
QUANTITY_TERM = re.compile(r"\bmin\b|\bmax\b|minim|maxim|mindest|\bmo[qv]\b|\bper\b|threshold|capacity")
FACTOR = re.compile(
    r"factor|faktor|multiplier|\bscrap|\byield|attrition|overage|wastage|\bspares?\b|ausschuss|"
    r"\bbuild (qty|quantity)|^(number of |no of )?(boards|assemblies)$"
)
PRICE_BASE = re.compile(r"pric|preis|prix|precio|prezzo|prijs|\bbas(e|is)\b|\bunit|einh|\bpe(h|inh)\b")
APPLIES = re.compile(
    r"activ|aktiv|acti[fe]|attiv|valid|block|bloq|blocc|sperr|delet|losch|expir|obsolet|\bhold\b|approv|"
    r"qualified|^compliant$|responsive|exclu|includ(e|ed)$|^include|bestuck|\bmont(e|ar|are|ato)\b|stuff|"
    r"assembl|populat|fitted|mounted|\bbom$|^(required|needed)$|^(to )?(order|buy|use)$|supplied|consign|"
    r"beistell"
)
"""A column of yes and no under such a header may say whether a row counts."""
TAX = re.compile(r"\b(tax|taxes|vat|mwst|ust|tva|iva|btw|gst)\b")
VALIDITY = re.compile(r"valid|expir|gultig|geldig|vigen|scadenza|\buntil\b")
ENDS = re.compile(
    r"expir|\bexp\b|\buntil\b|\b(till|thru|through|to|ends?|bis|fin|fine|hasta|tot|datbi)\b|ablauf|"
    r"^e(i)?nd(e|datum)$|bindefrist|echeance|caducidad|vencimiento|verval|scadenza|last day"
)
STARTS = re.compile(
    r"\b(from|starts?|begins?|beginn|debut|inicio|inizio|vanaf|datab)\b|^(ingangs|start)datum"
)
OF_A_PRICE = _set(
    "price, offer, quote, bid, contract, good, valid, validity, date, data, fecha, datum, de, di, d, du, "
    "prix, offre, precio, oferta, prezzo, offerta, preis, angebot"
)
"""With only these beside it, such a word dates the price."""
OTHER_EVENT = re.compile(
    r"deliver|ship|liefer|livr|entrega|consegna|lever|\beta\b|arriv|need|requir|creat|updat|modif|\blife\b|"
    r"stock|batch|\blot\b|cert|warrant|product|promo|sale|discount"
)
"""A date under such a header does not say when a price holds."""
DESCRIPTIVE = re.compile(
    r"\b(time|times|days?|weeks?|dates?|terms?|code|group|class|category|id|method|address|weight|temp\w*|"
    r"voltage|power|tolerance|length|width|height|form|selling|sales|score|rating)\b|zeit|datum|gewicht|delai"
)
MEASURED = re.compile(
    r"margin|share|saving|diff|change|on time|quality|\bot(d|if)\b|fill rate|service|reliab|purity|content"
)
"""A percentage under such a header describes an offer."""
SUM = re.compile(r"total|\bext\b|extended|extension|amount|\bsum\b|gesamt|summe|betrag|montant|importe?\b")
DURATION = re.compile(
    r"\d ?(d|w|wks?|(working |business )?days?|weeks?|months?|tagen?|wochen?|jours?|dias?)\b"
)
PER_MANY = re.compile(
    r"\b(per|pro|je|par|por|pour|price[sd]? (is |are )?for) "
    r"(100|1 ?000|hundred|thousand|hundert|tausend|mille|cent|mil)\b"
)
DISTRIBUTORS = {"digikey": "Digi-Key", "lcsc": "LCSC", "mouser": "Mouser", "farnell": "Farnell"}
"""An order export names its distributor only in the header of its part numbers."""
