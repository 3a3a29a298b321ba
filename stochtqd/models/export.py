"""Writes a model for other solvers."""

import re
from collections import Counter
from pathlib import Path

from pyomo.core import ConcreteModel
from pyomo.core.base.component import ComponentData
from pyomo.repn.plugins.lp_writer import LPWriter
from pyomo.repn.plugins.mps import ProblemWriter_mps

from stochtqd.core.errors import InputError
from stochtqd.models.components import require_linear_parts
from stochtqd.storage.files import PathLike, replacing

_WRITERS = {".lp": LPWriter, ".mps": ProblemWriter_mps}


class _Labels:
    """Readable names that every solver accepts. Users' names may differ only in what is replaced."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def __call__(self, item: ComponentData) -> str:
        label = re.sub(r"[^A-Za-z0-9]+", "_", item.getname(fully_qualified=True)).strip("_")[:120]
        self._uses[label] += 1
        return label if self._uses[label] == 1 else f"{label}__{self._uses[label]}"


def write_model(model: ConcreteModel, path: PathLike) -> None:
    """Writes a model from `build_model` as an LP or MPS file, by extension.

    Args:
        model: The model, with any constraints and variables that were added to it.
        path: A file that ends in `.lp` or `.mps`. An existing one is replaced once the new one is whole.

    Raises:
        InputError: If the extension is another one, or the file cannot be written.
        UnsupportedError: If the model has a component that the format cannot state.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError("a model cannot be written with this extension. Use .lp or .mps.", path)
    require_linear_parts(model, also=("SOSConstraint", "Objective"))
    options = {"labeler": _Labels(), **({"skip_objective_sense": True} if suffix == ".mps" else {})}
    with replacing(path) as temporary:
        _WRITERS[suffix]()(model, str(temporary), lambda capability: True, options)
