"""The problem: validated tables that never change."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Unpack

from stochtqd.core import scenario_rows
from stochtqd.core.arrays import Arrays
from stochtqd.core.errors import Faults, InputError
from stochtqd.core.frozen import Json
from stochtqd.core.notices import collecting
from stochtqd.core.origin import to_text
from stochtqd.core.references import check_references
from stochtqd.core.rows import (
    ROW_TABLES,
    Limit,
    Offer,
    Product,
    RuleChanges,
    Rules,
    Supplier,
    Tier,
    stated_rules,
)
from stochtqd.core.rules.limits import doubt_limits
from stochtqd.core.scenarios import Scenarios
from stochtqd.core.schema import schema
from stochtqd.core.sizes import check_cells, check_rows
from stochtqd.core.spelling import unify
from stochtqd.core.tables import as_list, read_row, read_table, to_row, unknown_field

if TYPE_CHECKING:
    import pandas as pd

TABLES = (*ROW_TABLES, "rules", "scenarios")
Fields = Mapping[str, object]


class _Checked(tuple[Limit, ...]):
    """The limits of a problem. A copy of it does not repeat the notices about them."""


class Changes(RuleChanges, total=False):
    """What `Problem.replace` takes."""

    products: Iterable[Product | Fields]
    suppliers: Iterable[Supplier | Fields] | None
    tiers: Iterable[Tier | Fields] | None
    offers: Iterable[Offer | Fields]
    limits: Iterable[Limit | Fields] | None
    rules: Rules | Fields | None
    scenarios: Scenarios | Iterable[Fields] | None


@dataclass(frozen=True, init=False, repr=False)
class Problem:
    """What to buy, who sells it on which terms, and what is uncertain.

    Rows are row objects, or dictionaries with the fields of the problem file. A problem never changes.

    Args:
        products: What is needed.
        offers: Who sells what, at which list price.
        suppliers: Fees and totals. A supplier that has none need not be listed.
        tiers: The suppliers' discount tiers.
        limits: The buyer's own rules of the award.
        rules: The rules that hold across suppliers.
        scenarios: What may happen. Without them the problem is deterministic.
        origin: A free record of where the data came from. It changes no plan and no cost.

    Attributes:
        products: The checked rows.
        suppliers: The checked rows, and those suppliers that only `offers` names.
        tiers: The checked rows, sorted by supplier and `min`.
        offers: The checked rows.
        limits: The checked rows.
        rules: The rules, with every default filled in.
        scenarios: The scenarios, or None.

    Raises:
        InputError: With every fault of the input.
    """

    products: tuple[Product, ...]
    suppliers: tuple[Supplier, ...]
    tiers: tuple[Tier, ...]
    offers: tuple[Offer, ...]
    limits: tuple[Limit, ...]
    rules: Rules
    scenarios: Scenarios | None

    def __init__(
        self,
        *,
        products: Iterable[Product | Fields],
        offers: Iterable[Offer | Fields],
        suppliers: Iterable[Supplier | Fields] | None = None,
        tiers: Iterable[Tier | Fields] | None = None,
        limits: Iterable[Limit | Fields] | None = None,
        rules: Rules | Fields | None = None,
        scenarios: Scenarios | Iterable[Fields] | None = None,
        origin: Fields | None = None,
    ) -> None:
        faults = Faults()
        self.__dict__["_origin"] = to_text(origin, faults)
        for table, given in (("products", products), ("offers", offers)):
            if given is None:
                faults.add(table, "this table is missing. Add it.")
        product_rows = read_table("products", Product, products, faults)
        if not product_rows and not faults:
            faults.add("products", "the table is empty. Add at least one product.")
        supplier_rows = read_table("suppliers", Supplier, suppliers, faults)
        tier_rows = read_table("tiers", Tier, tiers, faults)
        offer_rows = read_table("offers", Offer, offers, faults)
        limit_rows = read_table("limits", Limit, limits, faults)
        given_rules = stated_rules(rules) if isinstance(rules, Rules) else rules
        rule_row = read_row(Rules, {} if given_rules is None else given_rules, "rules", faults)
        unify("product", product_rows + offer_rows)
        unify("supplier", supplier_rows + offer_rows + tier_rows)
        with collecting() as notices:
            check_rows("suppliers", len({row.get("supplier") for row in supplier_rows + offer_rows} - {None}))
        check_references(product_rows, supplier_rows, tier_rows, offer_rows, limit_rows, rule_row, faults)

        given_scenarios = (
            scenarios if isinstance(scenarios, Scenarios) else as_list("scenarios", scenarios, faults)
        )
        check_cells(len(given_scenarios), len(product_rows), len(offer_rows))
        checked = None
        if len(given_scenarios):
            names = scenario_rows.Names(product_rows, offer_rows)
            if isinstance(given_scenarios, list):
                given_scenarios = scenario_rows.from_rows(given_scenarios, names, faults)
            checked = scenario_rows.respelt(given_scenarios, names, faults)
            scenario_rows.check_names(checked, names, faults)
        faults.raise_if_any()

        sellers = {row["supplier"]: Supplier(**row) for row in supplier_rows}
        for row in offer_rows:
            if row["supplier"] not in sellers:
                sellers[row["supplier"]] = Supplier(row["supplier"])
        order = {name: position for position, name in enumerate(sellers)}
        self.__dict__.update(
            products=tuple(Product(**row) for row in product_rows),
            suppliers=tuple(sellers.values()),
            tiers=tuple(sorted((Tier(**row) for row in tier_rows), key=lambda t: (order[t.supplier], t.min))),
            offers=tuple(Offer(**row) for row in offer_rows),
            limits=_Checked(Limit(**row) for row in limit_rows),
            rules=Rules(**rule_row),
            scenarios=checked,
        )
        with collecting() as doubts:
            if self.limits and not isinstance(limits, _Checked):
                doubt_limits(self._arrays)
        self.__dict__["_notices"] = (*notices, *doubts)

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed, left out or doubted while this problem was read or sampled."""
        return tuple(self.__dict__.get("_notices", ()))

    @property
    def origin(self) -> Json:
        """A copy of the record of where the data came from."""
        return json.loads(self.__dict__["_origin"])

    def replace(self, **changes: Unpack[Changes]) -> "Problem":
        """A checked copy with other tables, or with single rules changed.

        Args:
            **changes: The tables below, or any field of `Rules`, such as `surplus=False`.

        Keyword Args:
            products: The whole table, as `Problem` takes it.
            suppliers: Likewise.
            tiers: Likewise.
            offers: Likewise.
            limits: Likewise.
            rules: All rules. Single ones are applied on top.
            scenarios: All scenarios, or None.

        Raises:
            InputError: If a name is unknown, or the changed problem has a fault.
        """
        known = (*TABLES, *schema(Rules))
        if unknown := [unknown_field(key, known) for key in changes if key not in known]:
            raise InputError(unknown, "replace")
        tables: Json = {table: changes.get(table, getattr(self, table)) for table in TABLES}
        if single_rules := {key: value for key, value in changes.items() if key not in TABLES}:
            rules = tables["rules"] or {}
            tables["rules"] = {**(stated_rules(rules) if isinstance(rules, Rules) else rules), **single_rules}
        return with_notices(
            Problem(**tables, origin=self.origin if single_rules == changes else None), self.notices
        )

    def to_dict(self) -> Json:
        """The tables as plain data. `Problem(**problem.to_dict())` equals the problem.

        Defaults are left out, except a `recourse` or `tier_ceilings` that was given.
        """
        tables: Json = {table: [to_row(row) for row in getattr(self, table)] for table in ROW_TABLES}
        for row, tier in zip(tables["tiers"], self.tiers, strict=True):
            row.update({"min": tier.min})
        if not self.limits:
            del tables["limits"]
        tables["rules"] = stated_rules(self.rules)
        if self.scenarios is not None:
            tables["scenarios"] = list(scenario_rows.to_rows(self.scenarios))
        return tables | ({"origin": self.origin} if self.origin else {})

    def to_frames(self) -> "dict[str, pd.DataFrame]":
        """The tables as a workbook has them, in pandas. `stochtqd.read` takes them back."""
        from stochtqd.io.tables.frames import to_frames

        return to_frames(self)

    @cached_property
    def _arrays(self) -> Arrays:
        """`_tables` are the arrays of a problem that differs only in its scenarios."""
        tables = self.__dict__.get("_tables")
        tables = tables or Arrays(
            self.products, self.suppliers, self.tiers, self.offers, self.limits, self.rules
        )
        return tables.under(self.scenarios)

    def __getstate__(self) -> Json:
        return {name: self.__dict__[name] for name in (*TABLES, "_origin", "_notices")}

    def __repr__(self) -> str:
        count = 1 if self.scenarios is None else len(self.scenarios)
        sizes = {"supplier": len(self.suppliers), "product": len(self.products), "scenario": count}
        listed = ", ".join(f"{size} {noun}{'s' * (size != 1)}" for noun, size in sizes.items())
        return f"<Problem: {listed}>"


def arrays(problem: Problem) -> Arrays:
    return problem._arrays


def with_scenarios(problem: Problem, scenarios: Scenarios | None) -> Problem:
    """The same tables with scenarios that are known to fit them, without validating the tables again."""
    copy = Problem.__new__(Problem)
    copy.__dict__.update(problem.__getstate__(), scenarios=scenarios)
    if "_arrays" in problem.__dict__:
        copy.__dict__["_tables"] = problem.__dict__.get("_tables") or problem._arrays.under(None)
    return copy


def with_origin(problem: Problem, origin: Fields) -> Problem:
    copy = with_scenarios(problem, problem.scenarios)
    copy.__dict__["_origin"] = json.dumps(
        {name: value for name, value in origin.items() if value is not None}
    )
    return copy


def with_notices(problem: Problem, notices: Iterable[str]) -> Problem:
    """These come before its own."""
    copy = with_scenarios(problem, problem.scenarios)
    copy.__dict__["_notices"] = tuple(dict.fromkeys((*notices, *problem.notices)))
    return copy


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem: this is a {type(problem).__name__}. Use stochtqd.read or stochtqd.Problem."
        )


def with_rules(problem: Problem, changes: Fields) -> Problem:
    """For rules that no table depends on, so that nothing is checked or doubted again."""
    copy = with_scenarios(problem, problem.scenarios)
    copy.__dict__.pop("_tables", None)
    copy.__dict__["rules"] = Rules(**{**stated_rules(problem.rules), **changes})
    return copy


def with_limits(problem: Problem, limits: Iterable[Limit]) -> Problem:
    """For limits that come from the problem's own, whose notices were given already."""
    return problem.replace(limits=_Checked(limits))
