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

SELLING = re.compile(r"\b(sell|selling|sales?|retail|vk|verkauf\w*|ventes?|ventas?|vendita|verkoop\w*)\b")
BUYING = re.compile(r"\b(buy|buying|purchas\w+|ek|einkauf\w*|achats?|compras?|acquisto|inkoop\w*)\b")
DELIVERY = re.compile(
    r"(plus |flat )?((frais|gastos|spese|costi|costes) (de|di) )?(delivery|shipping|freight|carriage|postage|"
    r"transport|versand|fracht|lieferung|liefer|porto|livraison|port|envio|portes|transporte|spedizione|"
    r"trasporto|verzend|verzending|vracht|bezorg)( and (handling|packing|packaging))?( handling)?"
    r" ?(fees?|costs?|charges?|kosten|pauschale|gebuhr)?( per (order|delivery|shipment))?"
)
ESTIMATE = re.compile(
    r"((\w+ )?(engineers?|architects?|owners?|buyers?|our|own|internal|city|county|agency|cost|"
    r"independent) )?(estimated?s?|est|(kosten)?schatz(ung|preis|wert)|estimation|estimacion|estimado|stima|"
    r"raming)( (unit )?(price|cost|rate|value))?"
)
NO_BIDDER = re.compile(
    rf"{ESTIMATE.pattern}|(our |own |internal )?(budget|budgeted|target|benchmark|should cost|baseline|"
    r"reference|current|last|last years?|previous|prior year|historical|forecast|plan|planned|standard|"
    r"median|presupuesto|begroting|richtpreis|zielpreis|planpreis|prix cible|low bid|low|min|max|minimum|"
    r"maximum)"
    r"( (unit )?(price|cost|rate|paid))?( \d{4})?"
)
"""In a price matrix, such a column is the buyer's own."""

ADJUSTMENT = re.compile(
    r"discount|\bdisc\b|rabat|remise|descuento|desconto|sconto|korting|nachlass|skonto|rebate|bonus|surcharge|"
    r"zuschlag|aufschlag|supplement|recargo|toeslag|mark ?up|uplift|\bfees?\b|\bcharges?\b|gebuhr|\bfrais\b|"
    r"freight|fracht|shipping|delivery|versand|carriage|\bduty\b|duties|tariff|\bzoll|deposit|pfand|tooling|"
    r"\bset ?up\b|\bnre\b|handling|promo|special (price|offer)|sonderpreis|aktionspreis|exchange|\bfx\b|"
    r"kurs\b"
)
QUANTITY_TERM = re.compile(r"\bmin\b|\bmax\b|minim|maxim|mindest|\bmo[qv]\b|\bper\b|threshold|capacity")
FACTOR = re.compile(
    r"factor|faktor|multiplier|\bscrap|\byield|attrition|overage|wastage|\bspares?\b|ausschuss"
)
TAX = re.compile(r"\b(tax|taxes|vat|mwst|ust|tva|iva|btw|gst)\b")
VALIDITY = re.compile(r"valid|expir|gultig|geldig|vigen|scadenza|\buntil\b")
DESCRIPTIVE = re.compile(
    r"\b(time|times|days?|weeks?|dates?|terms?|code|group|class|category|id|method|address|weight|temp\w*|"
    r"voltage|power|tolerance|length|width|height|form|selling|sales|score|rating)\b|zeit|datum|gewicht|delai"
)
SUM = re.compile(r"total|\bext\b|extended|extension|amount|\bsum\b|gesamt|summe|betrag|montant|importe?\b")
DURATION = re.compile(
    r"\d ?(d|w|wks?|(working |business )?days?|weeks?|months?|tagen?|wochen?|jours?|dias?)\b"
)
PER_MANY = re.compile(
    r"\b(per|pro|je|par|por|pour) (100|1 ?000|hundred|thousand|hundert|tausend|mille|cent|mil)\b"
)
DISTRIBUTORS = {"digikey": "Digi-Key", "lcsc": "LCSC", "mouser": "Mouser", "farnell": "Farnell"}
"""An order export names its distributor only in the header of its part numbers."""
