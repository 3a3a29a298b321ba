"""The rows of a problem's tables: the one place that declares a field's type, default, synonyms and note."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from functools import partial
from typing import Annotated, Any, Literal, Self, TypedDict, get_args

from stochtqd.core import cells
from stochtqd.core.errors import quoted
from stochtqd.core.schema import AMOUNT, CEILING, COUNT, MONEY, NAME, NAMES, SWITCH, Field, choice, schema

_PRODUCT = NAME.also(
    "item, part, article, material, refs, product name, item name, part name / product id, product code, "
    "item id, item code, item no, item number, part no, part number, mpn, manufacturer part number, "
    "mfr part number, mfr part, manufacture part number, artikel, produkt, teil, artikelnummer, artikelnr, "
    "teilenummer, materialnummer, produit, artículo, producto, articolo, prodotto, produto, material number, "
    "stock code / sku / name / description, item description, bezeichnung, désignation, descripción, "
    "descrizione, omschrijving"
)
_SUPPLIER = NAME.also(
    "vendor, distributor, seller, supplier name, vendor name / supplier id, vendor id, bidder / "
    "lieferant, anbieter, bieter, fournisseur, proveedor, fornitore, fornecedor, leverancier, dostawca, "
    "tenderer"
)
_SKU = NAME.also(
    "supplier sku, vendor sku, supplier part number, vendor part number, order code, digikey part, "
    "digikey part number / lcsc part number, lcsc part, mouser part number, mouser no, cat, cat no, "
    "catalog number, catalogue number, bestellnummer"
)
_DEMAND = AMOUNT.also(
    "qty, quantity, required, need, needed, requirement, qty needed, quantity needed, qty required, "
    "quantity required, order qty, order quantity / units, volume / usage, consumption, forecast, eau, "
    "menge, anzahl, stückzahl, bedarf, jahresbedarf, jahresmenge, bestellmenge, quantité, qté, besoin, "
    "cantidad, demanda, quantità, fabbisogno, quantidade, aantal, hoeveelheid, ilość"
)
_PRICE = MONEY.also(
    "unit price, list price, unit cost, price each, price per unit, cost per unit / cost / purchase price, "
    "buying price, cost price, bid price, quoted price, unit rate, price list rate, preis, einzelpreis, "
    "stückpreis, einheitspreis, einkaufspreis, listenpreis, prix, prix unitaire, precio, precio unitario, "
    "prezzo, prezzo unitario, preço, prijs, stukprijs, cena / rate"
)
_CAPACITY = CEILING.also(
    "stock, in stock, available, availability, qty available, quantity available, available qty, "
    "available quantity, stock qty, on hand, inventory, max qty, max quantity / avail, bestand, "
    "lagerbestand, kapazität, capacité, capacidad, disponible, disponibilità, voorraad"
)
_MIN_ORDER = AMOUNT.also(
    "moq, minimum order, min order qty, min order quantity, minimum order quantity, minimum order qty / "
    "mindestbestellmenge, mindestmenge, mindestabnahme, quantité minimum, pedido mínimo, ordine minimo"
)
_PACK = Field(
    "number",
    cells.positive,
    "pack, pack size, pack qty, order multiple, lot size, spq / pack quantity, units per pack, qty per pack, "
    "pieces per pack, pcs per pack, case size, case pack, case qty, box size, box qty, units per box, qty "
    "per box, units per case, vpe, verpackungseinheit, packungsgröße, colisage",
)
_FEE = MONEY.also(
    "fixed cost, setup cost, contract cost, delivery fee, shipping / fee / "
    "delivery cost, delivery charge, shipping cost, shipping fee, freight, versandkosten, frais de port"
)
_END = CEILING.also(
    "maximum, to, up to, max qty, max quantity, maximum quantity / max spend, max value, spend to, bis"
)
_SPEND = (
    "spend, min spend, minimum spend, spend from, from spend, spend threshold, min value, minimum value, "
    "order value, min order value, minimum order value, turnover, min turnover, umsatz, ab umsatz, "
    "mindestumsatz, bestellwert, ab bestellwert, montant minimum, importe mínimo"
)
_SPREAD = Field(
    "share",
    cells.fraction(zero=True),
    "give or take, plus or minus, plus minus, demand spread, demand uncertainty, demand give or take, "
    "forecast error / uncertainty, variability, demand variability, demand variation, schwankung, "
    "bedarfsschwankung, unsicherheit, incertitude, incertidumbre, incertezza, onzekerheid",
)
_PRICE_SPREAD = Field(
    "share",
    cells.fraction(zero=True),
    "price give or take, price plus or minus, price uncertainty, price volatility, price variability, "
    "price variation, price swing, preisschwankung, incertitude prix",
)
_BASELINE = MONEY.also(
    "baseline, baseline cost, current price, current unit price, current cost, current unit cost, price "
    "today, today's price, todays price, today we pay, we pay today, paid today, incumbent price / last "
    "price, last price paid, last paid, price paid, last purchase price, previous price, old price, historic "
    "price, historical price, bisheriger preis, heutiger preis, letzter preis, istpreis, aktueller preis, "
    "prix actuel, precio actual, prezzo attuale, huidige prijs"
)
_GROUPS = NAMES.also("group, tags")
START = AMOUNT.also(
    "minimum, from, min qty, min quantity, minimum quantity, from qty, break, break qty, break quantity, "
    "price break, threshold / ab, ab menge, staffel, staffelmenge, à partir de, desde"
)


@dataclass(frozen=True, slots=True)
class Product:
    """Something to buy.

    Attributes:
        product: The product's name, spelt alike in every table.
        demand: How many units you need.
        spot_price: The unit price of any amount outside the contracts. Without it there is no spot market.
        groups: Names by which limits can refer to several products.
        spread: Give or take, like 0.3 for 30%: 9 times in 10 the demand is within this share of your
            figure. Without it the demand is certain.
        price_spread: The same for all prices of the product, which move as one.
        baseline_price: What a unit costs today, to measure savings against.
    """

    product: Annotated[str, _PRODUCT]
    demand: Annotated[float, _DEMAND]
    spot_price: Annotated[float | None, MONEY.also("spot, market price / marktpreis, spotpreis")] = None
    _: KW_ONLY
    groups: Annotated[Sequence[str] | None, _GROUPS] = None
    spread: Annotated[float | None, _SPREAD] = None
    price_spread: Annotated[float | None, _PRICE_SPREAD] = None
    baseline_price: Annotated[float | None, _BASELINE] = None


@dataclass(frozen=True, slots=True)
class Supplier:
    """A seller.

    Attributes:
        supplier: The supplier's name, spelt alike in every table.
        activation_cost: Paid once if you buy here, such as a delivery fee.
        basis: What the tiers measure: quantity (total units) or value (at list prices).
        min_total: Units that you must buy here.
        max_total: The most units that you may buy here.
        schedule: With all_units a tier prices all units, and with incremental only the part inside it.
        required: Whether this supplier must get a contract.
        groups: Names by which limits can refer to several suppliers.
    """

    supplier: Annotated[str, _SUPPLIER.also("name")]
    activation_cost: Annotated[float, _FEE] = 0.0
    _: KW_ONLY
    basis: Annotated[Literal["quantity", "value"], choice("quantity", "value")] = "quantity"
    min_total: Annotated[float, AMOUNT] = 0.0
    max_total: Annotated[float | None, CEILING] = None
    schedule: Annotated[Literal["all_units", "incremental"], choice("all_units", "incremental")] = "all_units"
    required: Annotated[bool, SWITCH] = False
    groups: Annotated[Sequence[str] | None, _GROUPS] = None


@dataclass(frozen=True, slots=True)
class Tier:
    """A range of business with one supplier, and its terms.

    Attributes:
        supplier: The supplier's name, spelt alike in every table.
        min: The total from which this tier holds. A first tier above 0 is a minimum order.
        max: The total up to which it holds, if that is below the next tier's min.
        discount: The share off, like 0.05 for 5%.
        rebate: A fixed amount off the bill in this tier; negative for a fee.
    """

    supplier: Annotated[str, _SUPPLIER]
    min: Annotated[float, START.also(f"qty, quantity, {_SPEND}")] = 0.0
    _: KW_ONLY
    max: Annotated[float | None, _END] = None
    discount: Annotated[
        float, Field("share", cells.discount, "discount rate / rabatt, remise, descuento, sconto, korting")
    ] = 0.0
    rebate: Annotated[float, Field("money", cells.signed)] = 0.0


@dataclass(frozen=True, slots=True)
class Break:
    """A step in one offer's list price.

    Attributes:
        min: From this many units of this one offer, all of them have the break's price.
        price: The list price from that quantity on.
    """

    min: Annotated[float, START.also("qty, quantity")]
    price: Annotated[float, _PRICE.also("break price")]


def _breaks(value: object) -> tuple[Break, ...] | None:
    """Sorted by `min`."""
    cure = 'Write it like [{"min": 10, "price": 0.05}].'
    if not isinstance(value, list | tuple):
        raise cells.CellError(f"{quoted(value)} is not a list. {cure}")
    prices: dict[float, float] = {}
    for number, item in enumerate(value, 1):
        fields = asdict(item) if isinstance(item, Break) else item
        if not isinstance(fields, Mapping) or set(fields) != {"min", "price"}:
            raise cells.CellError(f"break {number} does not have exactly min and price. {cure}")
        try:
            start, price = cells.amount(fields["min"]), cells.amount(fields["price"])
        except cells.CellError as error:
            raise cells.CellError(f"break {number}: {error}") from None
        if start in prices:
            raise cells.CellError(f"break {number} is a duplicate: two start at {start:g}. Keep one.")
        prices[start] = price
    return tuple(Break(*step) for step in sorted(prices.items())) or None


@dataclass(frozen=True, slots=True)
class Offer:
    """One product from one supplier.

    Attributes:
        supplier: The supplier's name, spelt alike in every table.
        product: The product's name, spelt alike in every table.
        price: The list price of one unit.
        capacity: The most units on offer.
        must_buy: Units that you must buy.
        tier_prices: A unit price for each of the supplier's tiers in order of min, in place of its discount.
        sku: Tells apart several offers of one product by one supplier. Otherwise it is not needed.
        min_order: Buy nothing, or at least this many.
        multiple: Buy in packs of this many. Without it, any amount is sold.
        breaks: Other list prices, by the units of this one offer. Below the first, its price holds.
    """

    supplier: Annotated[str, _SUPPLIER]
    product: Annotated[str, _PRODUCT]
    price: Annotated[float, _PRICE]
    capacity: Annotated[float | None, _CAPACITY] = None
    _: KW_ONLY
    must_buy: Annotated[float, AMOUNT] = 0.0
    tier_prices: Annotated[Sequence[float] | None, Field("list", cells.amounts)] = None
    sku: Annotated[str | None, _SKU] = None
    min_order: Annotated[float, _MIN_ORDER] = 0.0
    multiple: Annotated[float | None, _PACK] = None
    breaks: Annotated[Sequence[Break] | None, Field("list", _breaks)] = None


def _scope(value: object) -> tuple[str, ...]:
    if (found := cells.names(value)) is None:
        raise cells.CellError("the list is empty. Name some, or leave it out to mean all.")
    return found


def _each(value: object) -> tuple[str, ...] | None:
    return tuple(map(cells.one_of("supplier", "product"), cells.names(value) or ())) or None


Measured = Literal["units", "value", "share", "value_share", "sources"]


@dataclass(frozen=True, slots=True)
class Limit:
    """A rule of the award. It holds in every scenario.

    Attributes:
        limit: A unique name, for messages and results.
        measure: What is limited: units, value (at list prices), share (of the demand, in units),
            value_share (of what all suppliers sell, at list prices) or sources (suppliers with an award).
        suppliers: Names or groups of suppliers. Without any, all count.
        products: Names or groups of products. Without any, all count.
        each: With supplier, product or both, the limit holds for each one on its own.
        min: The least that the measure may be. A share of 25% is 0.25.
        max: The most that it may be.
        if_awarded: Whether the min holds only if one of these suppliers is awarded one of these products.
    """

    limit: Annotated[str, NAME.also("limit name / name, rule")]
    measure: Annotated[Measured, choice(*get_args(Measured))]
    _: KW_ONLY
    suppliers: Annotated[Sequence[str] | None, Field("names", _scope, "supplier, vendors, vendor")] = None
    products: Annotated[Sequence[str] | None, Field("names", _scope, "product, items, parts")] = None
    each: Annotated[Sequence[str] | None, Field("names", _each, "for each, per")] = None
    min: Annotated[float | None, AMOUNT.also("minimum, at least")] = None
    max: Annotated[float | None, Field("number", cells.amount, "maximum, at most", unlimited=True)] = None
    if_awarded: Annotated[bool, SWITCH] = False


READINGS = ("recourse", "tier_ceilings")
"""The rules that say what a tier means. It matters whether the buyer chose them, or left the default."""


class _RemembersReadings:
    __slots__ = ("_chosen",)
    _chosen: frozenset[str]

    def __new__(cls, *_: object, **given: object) -> Self:
        rules = super().__new__(cls)
        chosen = frozenset(name for name in READINGS if given.get(name) is not None)
        object.__setattr__(rules, "_chosen", chosen)
        return rules


@dataclass(frozen=True, slots=True, kw_only=True)
class Rules(_RemembersReadings):
    """The rules that hold across suppliers.

    Attributes:
        surplus: Whether you may buy more than you need.
        integer: Whether suppliers sell only whole units.
        min_suppliers: The fewest contracts. Each then sells at least one unit in every scenario.
        max_suppliers: The most contracts.
        recourse: With locked a tier is a commitment, made when you sign. With flexible it is a rebate,
            earned by what you happen to buy.
        tier_ceilings: Whether the top of a tier is the most that you may buy in it. If not, a tier is
            only a minimum.
        cover_nominal: Whether the contracts must cover the nominal demand without the spot market.
        risk_weight: The weight on CVaR beside the expected cost, from 0 to 1.
        risk_level: CVaR is the mean cost of the outcomes above this quantile.
    """

    surplus: Annotated[bool, SWITCH] = True
    integer: Annotated[bool, SWITCH] = False
    min_suppliers: Annotated[int | None, COUNT.also("minimum suppliers, min vendors")] = None
    max_suppliers: Annotated[
        int | None, Field("number", cells.count, "maximum suppliers, max vendors", unlimited=True)
    ] = None
    recourse: Annotated[Literal["locked", "flexible"], choice("locked", "flexible")] = "locked"
    tier_ceilings: Annotated[bool, SWITCH] = True
    cover_nominal: Annotated[bool, SWITCH] = False
    risk_weight: Annotated[float, Field("share", cells.fraction(zero=True, one=True))] = 0.0
    risk_level: Annotated[float, Field("share", cells.fraction())] = 0.95

    def __reduce__(self) -> tuple[object, ...]:
        return partial(Rules, **stated_rules(self)), ()


def stated_rules(rules: Rules) -> dict[str, Any]:
    """Those that differ from their defaults, and the readings that were chosen in so many words."""
    return {
        name: getattr(rules, name)
        for name, field in schema(Rules).items()
        if name in rules._chosen or getattr(rules, name) != field.default
    }


class RuleChanges(TypedDict, total=False):
    """The fields of `Rules` as keywords, for editors. None restores a default."""

    surplus: bool | None
    integer: bool | None
    min_suppliers: int | None
    max_suppliers: int | None
    recourse: Literal["locked", "flexible"] | None
    tier_ceilings: bool | None
    cover_nominal: bool | None
    risk_weight: float | None
    risk_level: float | None


ROW_TABLES: dict[str, type] = {
    "products": Product,
    "suppliers": Supplier,
    "tiers": Tier,
    "offers": Offer,
    "limits": Limit,
}
