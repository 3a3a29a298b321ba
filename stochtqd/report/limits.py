"""The award limits in plain words."""

from collections.abc import Sequence

from stochtqd.core.rows import Limit
from stochtqd.report.wording import money, named, units
from stochtqd.results.result import Result

HEADS = ("Limit", "Rule", "Binds")


def limit_table(result: Result) -> list[tuple[str, str, str]]:
    binds = {True: "yes", False: "no", None: ""}
    states = zip(result.problem.limits, result.limits, strict=True)
    return [(limit.limit, in_words(limit), binds[state.binding]) for limit, state in states]


def in_words(limit: Limit) -> str:
    each = limit.each or ()
    what = _products(limit.products, "product" in each)
    if limit.measure == "sources" and "supplier" not in each:
        among = f" from {_listed(limit.suppliers)}" if limit.suppliers else ""
        several = (limit.min if limit.max is None else limit.max) != 1
        text = f"{_range(limit)} {'suppliers' if several else 'supplier'}{among} {'are' if several else 'is'}"
        return f"{text.capitalize()[:1]}{text[1:]} awarded {what}{_proviso(limit, 'any is')}."
    if "supplier" in each:
        who, verb = "Each supplier" + (f" of {_listed(limit.suppliers)}" if limit.suppliers else ""), "gets"
    else:
        alone = limit.suppliers is not None and len(limit.suppliers) == 1
        who = _listed(limit.suppliers) if limit.suppliers else "All suppliers"
        who, verb = (who, "gets") if alone else (f"{who} together", "get")
    amount = {
        "units": "units of",
        "value": "at list prices of",
        "share": "of the demand for",
        "value_share": "of the contracted spend, at list prices, on",
        "sources": "award for",
    }[limit.measure]
    return f"{who} {verb} {_range(limit)} {amount} {what}{_proviso(limit, 'awarded any')}."


def _proviso(limit: Limit, words: str) -> str:
    if not limit.if_awarded:
        return ""
    return f", if {words}" if limit.max is None else f"; the minimum holds only if {words}"


def _range(limit: Limit) -> str:
    def number(value: float) -> str:
        if limit.measure.endswith("share"):
            return f"{100 * value:.6g}%"
        return money(value) if limit.measure == "value" else units(value)

    if limit.min is None or limit.max is None:
        return f"at most {number(limit.max or 0.0)}" if limit.min is None else f"at least {number(limit.min)}"
    return (
        f"exactly {number(limit.min)}"
        if limit.min == limit.max
        else f"{number(limit.min)} to {number(limit.max)}"
    )


def _products(names: Sequence[str] | None, each: bool) -> str:
    if each:
        return "each product" + (f" of {_listed(names)}" if names else "")
    return _listed(names) if names else "all products"


def _listed(names: Sequence[str]) -> str:
    return named([f"“{name}”" for name in names])
