"""`generate` and `generate_set`."""

import zlib
from collections.abc import Mapping
from inspect import getfullargspec
from os import PathLike
from types import ModuleType
from typing import TypedDict, Unpack

import numpy as np

from stochtqd.core import cells, parameters
from stochtqd.core.errors import Faults, InputError
from stochtqd.core.frozen import Json
from stochtqd.core.problem import Problem, with_origin
from stochtqd.core.sizes import check_rows
from stochtqd.instances import bdp, bdp_warehouses, ctqd, ctqd_ac, tender, tqd

FAMILIES = {"ctqd-ac": ctqd_ac, "ctqd": ctqd, "tqd": tqd, "bdp": bdp, "tender": tender}
_COMMON = {"suppliers": parameters.at_least(1), "products": parameters.at_least(1), "seed": parameters.seed}
_RECORDED_IF_GIVEN = ("max_discount",)
"""Left out of `origin` otherwise, so that a seed writes the same file as in releases without them."""


class FamilySettings(TypedDict, total=False):
    """The keywords of all families. `generate` explains each."""

    suppliers: int
    products: int
    lambda_: float
    discounts: str
    activation: str
    gamma: float
    spot_markup: float
    spot: bool
    class_: int
    max_discount: float
    kind: str
    tiers: int
    variant: str
    type_a: float
    type_b: float
    stock: bool
    integer: bool
    warehouses: str | PathLike[str] | None
    warehouse_capacity: float | None
    breakpoint: float
    demand_range: int | None
    scenarios: int


def generate(family: str, *, seed: int = 0, **settings: Unpack[FamilySettings]) -> Problem:
    """Generate an instance of a paper's family, or an invented tender.

    Args:
        family: "ctqd-ac" (activation costs and a spot market), "ctqd" (stock limits), "tqd" (unlimited
            stock), "bdp" (tiers on an order's value), or "tender". Only a tender has scenarios.
        seed: The same seed and settings give the same instance.
        **settings: The keywords below. Each but the first two belongs to the families that it names.

    Keyword Args:
        suppliers: Their number: 5 by default, 10 for "tqd" and 15 for "tender".
        products: Their number: 10 by default, 40 for "tqd" and 200 for "tender".
        lambda_: For "ctqd-ac" and "ctqd": the lower, the more suppliers the demand needs. 0.1 by default.
        discounts: For "ctqd-ac": "DP1" (the default) draws each supplier's tiers, and "DP2" gives all
            the same three discounts.
        activation: For "ctqd-ac": "AC1" (the default) sets activation costs in proportion to the stock,
            and "AC2" raises them where prices are low.
        gamma: For "ctqd-ac": the activation cost as a share of the stock at the mean price. 0.1 by default.
        spot_markup: For "ctqd-ac": the spot price's share above the dearest offer. 0.2 by default.
        spot: For "ctqd-ac": whether there is a spot market. True by default.
        class_: For "ctqd": 1 (the default) draws each supplier's tiers, and 2 gives all the same three
            discounts.
        max_discount: For "ctqd": the highest discount that class 1 draws; class 2 keeps its own. 0.5 by
            default, as the paper states. 0.05 fits the costs that it reports.
        kind: For "tqd": "structured" (the default) or "random" prices. For "tender": "spend" (the default),
            "units", "rebate", "lists", "lists-rebate", "minimums", "board", "caps", "lots" or "dual".
        tiers: For "tqd" and "bdp": the most tiers of a supplier, up to 20. 3 by default.
        variant: For "tqd": "basic" (the default), "market-share", "more-for-less" or "limited-winners".
        type_a: For "bdp": the top tier's share off the activation cost. 1 by default; 0 with `warehouses`.
        type_b: For "bdp": the top tier's share off the prices. 0.1 by default; 0 with `warehouses`.
        stock: For "bdp": whether offers have capacities. True by default.
        integer: For "bdp": whether only whole units can be bought. False by default.
        warehouses: For "bdp": an OR-Library or UflLib file to lay the discounts over, in place of a random
            basket. It rules out `suppliers`, `products`, `tiers` and `stock`.
        warehouse_capacity: With `warehouses`: the units for a file that says "capacity".
        breakpoint: With `warehouses`: the order value that earns the discounts. 50,000 by default.
        demand_range: With `warehouses`: redraw each demand from 1 to this, at the same cost for all of it.
        scenarios: For "tender": the number of demand scenarios. 50 by default; 1 gives the nominal problem.

    Returns:
        The problem, whose `origin` records the family, the seed and the settings.

    Raises:
        InputError: If the family is unknown, or a keyword is unknown, has a bad value, or belongs to
            another family.
    """
    clean = _checked(family, seed, settings)
    given = {name: value for name, value in clean.items() if value is not None}
    recipe = _recipe(family, given)
    _check_fit(recipe, given)
    chosen = {"seed": 0} | _defaults(recipe) | given
    if "suppliers" in chosen:
        for table in ("suppliers", "products"):
            check_rows(table, chosen[table])
        check_rows("offers", chosen["suppliers"] * chosen["products"])
    chosen = {
        name: value for name, value in chosen.items() if name in given or name not in _RECORDED_IF_GIVEN
    }
    origin = {"generate": {"family": family, **chosen}}
    return with_origin(recipe.generate(np.random.default_rng(chosen.pop("seed")), **chosen), origin)


def with_defaults(family: str, settings: Json) -> Json:
    defaults = _defaults(_recipe(family, settings))
    return {name: value for name, value in defaults.items() if value is not None} | settings


def generate_set(family: str, *, seed: int = 0, **settings: Unpack[FamilySettings]) -> dict[str, Problem]:
    """Generate every combination of settings that a family's paper solves.

    Args:
        family: "ctqd-ac", "ctqd", "tqd" or "bdp".
        seed: Each instance gets a seed of its own, from this one and its name.
        **settings: The keywords of `generate`. One that the set varies selects among the instances, and
            any other applies to all.

    Returns:
        The problems by name, such as "S-10-40-3-basic".

    Raises:
        InputError: If the family has no set, no instance fits the settings, or `generate` refuses one.
    """
    return {name: generate(family, **member) for name, member in paper_set(family, seed, settings).items()}


def paper_set(family: str, seed: int, settings: Mapping[str, object]) -> dict[str, Json]:
    """The arguments of `generate` for each member. A setting that the set varies selects among them."""
    module = _family(family)
    if not module.PAPER_SET:
        raise InputError(
            f"option set (--set): {family} comes from no paper, and has no set. Generate one for each seed."
        )
    given = _checked(family, seed, settings)
    members = {
        name: {**given, **member, "seed": ((given["seed"] or 0) << 32) + zlib.crc32(name.encode())}
        for name, member in module.PAPER_SET.items()
        if all(given.get(key) in (None, value) for key, value in member.items())
    }
    if not members:
        raise InputError(
            f"options: the paper's set of {family} has no such instance. Leave out some options."
        )
    return members


def _checked(family: str, seed: int, settings: Mapping[str, object]) -> Json:
    readers, faults = _COMMON | _family(family).READERS, Faults()
    for name in (name for name in settings if name not in readers):
        if owners := [other for other, module in FAMILIES.items() if name in module.READERS]:
            faults.add(parameters.place(name), f"this is for {' and '.join(owners)}. Leave it out.")
    faults.raise_if_any()
    return parameters.checked(readers, seed=seed, **settings)


def _recipe(family: str, given: Json) -> ModuleType:
    return bdp_warehouses if family == "bdp" and "warehouses" in given else _family(family)


def _defaults(recipe: ModuleType) -> Json:
    """Every keyword of the recipe, with None for one that has no default."""
    keywords = getfullargspec(recipe.generate)
    return dict.fromkeys(keywords.kwonlyargs) | (keywords.kwonlydefaults or {})


def _check_fit(recipe: ModuleType, given: Json) -> None:
    """The two recipes of bdp take different settings."""
    faults = Faults()
    for name in (name for name in given if name not in ("seed", *_defaults(recipe))):
        if recipe is bdp_warehouses:
            faults.add(parameters.place(name), "this is for random baskets. Drop it, or --warehouses.")
        else:
            faults.add(parameters.place(name), "this needs a warehouse file. Name one with --warehouses.")
    faults.raise_if_any()


def _family(name: str) -> ModuleType:
    try:
        return FAMILIES[cells.one_of(*FAMILIES)(name)]
    except cells.CellError as error:
        raise InputError(f"family: {error}") from None
