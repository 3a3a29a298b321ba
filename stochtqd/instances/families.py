"""`generate` and `generate_set`."""

import zlib
from types import ModuleType
from typing import Any

import numpy as np

from stochtqd.core import cells, parameters
from stochtqd.core.errors import InputError
from stochtqd.core.limits import check_rows
from stochtqd.core.problem import Problem, with_origin
from stochtqd.instances import ctqd_ac

FAMILIES = {"ctqd-ac": ctqd_ac}
_COMMON = {"suppliers": parameters.at_least(1), "products": parameters.at_least(1), "seed": parameters.seed}


def generate(family: str, *, seed: int = 0, **settings: Any) -> Problem:
    """A deterministic instance of a paper's family. `settings` are `suppliers`, `products` and its own."""
    module = _family(family)
    given = parameters.checked(_COMMON | module.READERS, seed=seed, **settings)
    chosen = (
        {"seed": 0} | module.DEFAULTS | {name: value for name, value in given.items() if value is not None}
    )
    for table in ("suppliers", "products"):
        check_rows(table, chosen[table])
    check_rows("offers", chosen["suppliers"] * chosen["products"])
    origin = {"generate": {"family": family, **chosen}}
    return with_origin(module.generate(np.random.default_rng(chosen.pop("seed")), **chosen), origin)


def generate_set(family: str, *, seed: int = 0, **settings: Any) -> dict[str, Problem]:
    """The combinations that the family's paper solves, by name. Each draws from a seed of its own."""
    return {name: generate(family, **member) for name, member in paper_set(family, seed, settings).items()}


def paper_set(family: str, seed: int, settings: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The arguments of `generate` for each member. A setting that the set varies selects among them."""
    module = _family(family)
    given = parameters.checked(_COMMON | module.READERS, seed=seed, **settings)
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


def _family(name: str) -> ModuleType:
    try:
        return FAMILIES[cells.one_of(*FAMILIES)(name)]
    except cells.CellError as error:
        raise InputError(f"family: {error}") from None
