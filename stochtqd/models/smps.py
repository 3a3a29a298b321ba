"""Writes the two-stage model in SMPS: a core, its stages, and each scenario's changes to it."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import compress, groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.component import ComponentData

from stochtqd.core.constraints import Constraints
from stochtqd.core.errors import InputError, UnsupportedError
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.problem import Problem
from stochtqd.models.extensive import builder_for
from stochtqd.models.matrix import Matrix
from stochtqd.storage.files import PathLike, replacing, together

# mpi-sppy takes a vector named RHS for the start of a section.
_COST, _RHS = "OBJ", "RHS1"
_VARYING_COST, _VARYING_ROW = "varying(cost)", "varying.cost"
_ZERO = {True: "zero(first)", False: "zero(second)"}
_SECOND_STAGE = ("scenario", "excess", "tail")
_Cell = tuple[str, str]
"""A column and a row."""


def smps_parts(path: PathLike) -> list[Path]:
    return [Path(path).with_suffix(suffix) for suffix in (".cor", ".tim", ".sto")]


def write_smps(
    problem: Problem,
    path: PathLike,
    *,
    formulation: str | None = None,
    constraints: Constraints | None = None,
) -> None:
    """Writes the two-stage model in free SMPS format, for other stochastic solvers.

    Args:
        problem: The tender and its scenarios. With a `risk_weight`, the objective is the adjusted cost.
        path: A file that ends in `.smps`. It names the `.cor`, `.tim` and `.sto` files, which are written
            beside it. Existing ones are replaced once all four are whole.
        formulation: As in `build_model`.
        constraints: Your own constraints on every scenario, as in `solve`.

    Raises:
        InputError: If the name has another extension or a space, or a file cannot be written.
        UnsupportedError: If the problem has no supplier, and so no first stage.
    """
    builder = builder_for(problem, formulation, constraints)
    if not re.fullmatch(r"[^\s*]\S*\.smps", Path(path).name, re.IGNORECASE):
        raise InputError("SMPS needs a name that ends in .smps and has no space. Choose another.", path)
    if not problem.suppliers:
        raise UnsupportedError(
            "offers: without a supplier there is no first stage, which SMPS needs. Add one."
        )
    program = _Program(builder.form.probability)
    for index in range(builder.form.scenarios.count):
        program.add(builder.alone(index, cover=not index))
    program.finish()
    parts = smps_parts(path)
    texts = (program.core(), program.stages(), program.changes(), (part.name for part in parts))
    with together():
        for target, lines in zip([*parts, Path(path)], texts, strict=True):
            with replacing(target) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
                file.writelines(f"{line}\n" for line in lines)


class _Column(NamedTuple):
    name: str
    is_first: bool
    is_integer: bool


class _Scenario(NamedTuple):
    cells: Ints
    values: Floats
    bounds: dict[str, tuple[float, float]]


def _is_first(item: ComponentData) -> bool:
    while item.parent_block().parent_block() is not None:
        item = item.parent_block()
    return item.parent_component().local_name not in _SECOND_STAGE


class _Program:
    """The union of the scenarios' models, which differ in their rows and columns.

    A row that a scenario lacks is all zeros there. SMPS changes no bounds, and mpi-sppy no costs, so those
    that vary go into rows.
    """

    def __init__(self, probability: Floats) -> None:
        self._probability = probability.tolist()
        self._columns: dict[tuple[str, bool], _Column] = {}
        self._uses: Counter[str] = Counter([_VARYING_COST, *_ZERO.values()])
        # The first stage must begin with a row, and may have none of its own.
        self._rows: dict[bool, dict[str, str]] = {True: {"contracts": "G"}, False: {}}
        self._fixed: dict[_Cell, float] = {}
        self._cells: dict[_Cell, int] = {}
        self._scenarios: list[_Scenario] = []
        self._bounds: dict[str, tuple[float, float]] = {}

    def _column(self, variable: ComponentData, is_integer: bool) -> _Column:
        key = re.sub(r"^(scenario|excess)\[\d+\]", r"\1", variable.name), is_integer
        if key not in self._columns:
            self._columns[key] = _Column(self._new_label(key[0]), _is_first(variable), is_integer)
        return self._columns[key]

    def _new_label(self, name: str) -> str:
        """Like `units(Acme_bolts)`.

        mpi-sppy takes a dot for a path. SCIP ends its copies of a column with `_1_0`, so no label may end so.
        """
        words = re.sub(r"[^A-Za-z0-9]+", "_", name.removeprefix("scenario.")).strip("_")[:100]
        family, _, index = words.rstrip("_").partition("_")
        label = f"{family}({index})"
        self._uses[label] += 1
        return label if self._uses[label] == 1 else f"{family}({index}__{self._uses[label]})"

    def add(self, model: pyo.ConcreteModel) -> None:
        matrix = Matrix(model)
        weight = self._probability[len(self._scenarios)]
        variables = model.component_data_objects(pyo.Var, active=None)
        columns = [self._column(*pair) for pair in zip(variables, map(bool, matrix.integer), strict=True)]
        cells: dict[_Cell, float] = {}
        for column, cost in zip(columns, matrix.cost.tolist(), strict=True):
            if column.is_first:
                self._fixed[column.name, _COST] = self._fixed.get((column.name, _COST), 0.0) + weight * cost
            elif cost:
                cells[column.name, _COST] = cost
        for contract in model.contract.values():
            self._fixed[columns[matrix.columns[id(contract)]].name, "contracts"] = 1.0
        counts = Counter[str]()
        for number, constraint in enumerate(model.component_data_objects(pyo.Constraint, active=True)):
            if (is_first := _is_first(constraint)) and self._scenarios:
                continue
            low, high = float(matrix.row_lower[number]), float(matrix.row_upper[number])
            family = constraint.parent_component()
            kind = "own" if ".own." in family.name else family.local_name.replace("_", ".")
            for sense, side in [("E", low)] if low == high else [("G", low), ("L", high)]:
                if np.isfinite(side):
                    stem = f"{'first.' * is_first}{kind}.{sense}"
                    counts[stem] += 1
                    row = f"{stem}{counts[stem]}"
                    self._rows[is_first][row] = sense
                    target = self._fixed if is_first else cells
                    for entry in range(matrix.rows.start[number], matrix.rows.start[number + 1]):
                        target[columns[matrix.rows.index[entry]].name, row] = matrix.rows.value[entry]
                    target[_RHS, row] = side
        limits = zip(columns, matrix.lower.tolist(), matrix.upper.tolist(), strict=True)
        bounds = {column.name: (low, high) for column, low, high in limits}
        for name, (low, high) in bounds.items():
            widest = self._bounds.get(name, (low, high))
            self._bounds[name] = min(low, widest[0]), max(high, widest[1])
        self._scenarios.append(_Scenario(*self._packed(cells), bounds))

    def _packed(self, cells: dict[_Cell, float]) -> tuple[Ints, Floats]:
        numbers = [self._cells.setdefault(cell, len(self._cells)) for cell in cells]
        return np.array(numbers, np.int64), np.array(list(cells.values()), float)

    def finish(self) -> None:
        """Adds the rows for bounds. The core gets each cell's first value that is not zero."""
        places = {name: place for place, name in enumerate(self._bounds, 1)}
        for number, scenario in enumerate(self._scenarios):
            cells = {}
            for name, own in scenario.bounds.items():
                for sense, end, widest in zip("GL", own, self._bounds[name], strict=True):
                    if end != widest:
                        row = f"bound.{sense}{places[name]}"
                        self._rows[False][row] = sense
                        cells[name, row], cells[_RHS, row] = 1.0, end
            numbers, values = self._packed(cells)
            numbers, values = np.append(scenario.cells, numbers), np.append(scenario.values, values)
            self._scenarios[number] = _Scenario(numbers, values, {})
        self._core = np.zeros(len(self._cells))
        for numbers, values, _ in reversed(self._scenarios):
            self._core[numbers[values != 0]] = values[values != 0]
        self._move_varying_costs()
        self._fill_empty_rows()

    def _move_varying_costs(self) -> None:
        """A row sums them in a free column, whose own cost is 1."""
        varies = np.zeros(len(self._cells), bool)
        for scenario in self._scenarios:
            varies |= self._values(scenario) != self._core
        moved = [cell for cell, number in self._cells.items() if cell[1] == _COST and varies[number]]
        if not moved:
            return
        for column, row in moved:
            self._cells[column, _VARYING_ROW] = self._cells.pop((column, row))
        self._cells = dict(sorted(self._cells.items(), key=lambda item: item[1]))
        self._add_column(_VARYING_COST, (-np.inf, np.inf), is_first=False)
        self._rows[False][_VARYING_ROW] = "E"
        self._fixed[_VARYING_COST, _COST] = 1.0
        self._fixed[_VARYING_COST, _VARYING_ROW] = -1.0

    def _fill_empty_rows(self) -> None:
        """mpi-sppy fails on a row without entries. One that may lose all gets a column that is fixed at 0."""
        stays = np.ones(len(self._cells), bool)
        for scenario in self._scenarios:
            stays &= self._values(scenario) != 0
        lasting = [*compress(self._cells, stays), *compress(self._fixed, self._fixed.values())]
        filled = {row for column, row in lasting if column != _RHS}
        for is_first, rows in self._rows.items():
            if empty := [row for row in rows if row not in filled]:
                self._add_column(_ZERO[is_first], (0.0, 0.0), is_first)
                self._fixed |= {(_ZERO[is_first], row): 1.0 for row in empty}

    def _add_column(self, name: str, bounds: tuple[float, float], is_first: bool) -> None:
        self._columns[name, False] = _Column(name, is_first, is_integer=False)
        self._bounds[name] = bounds

    def _values(self, scenario: _Scenario) -> Floats:
        values = np.zeros(len(self._cells))
        values[scenario.cells] = scenario.values
        return values

    def _ordered(self, is_first: bool) -> list[_Column]:
        return [column for column in self._columns.values() if column.is_first == is_first]

    def core(self) -> Iterator[str]:
        entries: dict[str, dict[str, float]] = {name: {_COST: 0.0} for name in self._bounds} | {_RHS: {}}
        varying = zip(self._cells, self._core.tolist(), strict=True)
        for (column, row), value in (*self._fixed.items(), *varying):
            if value:
                entries[column][row] = value
        yield from ("NAME          stochtqd", "ROWS", f" N  {_COST}")
        yield from (f" {sense}  {row}" for rows in self._rows.values() for row, sense in rows.items())
        yield "COLUMNS"
        columns = self._ordered(True) + self._ordered(False)
        for is_integer, group in groupby(columns, lambda column: column.is_integer):
            yield from ["    MARKER    'MARKER'    'INTORG'"] * is_integer
            for name, *_ in group:
                yield from (_line(name, row, value) for row, value in entries[name].items())
            yield from ["    MARKER    'MARKER'    'INTEND'"] * is_integer
        yield "RHS"
        yield from (_line(_RHS, row, value) for row, value in entries[_RHS].items())
        yield "BOUNDS"
        for name, *_ in columns:
            low, high = self._bounds[name]
            yield f" MI BOUND     {name}" if low == -np.inf else f" LO BOUND     {name:<8}  {low!r}"
            yield f" PL BOUND     {name}" if high == np.inf else f" UP BOUND     {name:<8}  {high!r}"
        yield "ENDATA"

    def stages(self) -> Iterator[str]:
        yield from ("TIME          stochtqd", "PERIODS       IMPLICIT")
        for is_first, stage in ((True, "STAGE1"), (False, "STAGE2")):
            yield f"    {self._ordered(is_first)[0].name:<8}  {next(iter(self._rows[is_first])):<8}  {stage}"
        yield "ENDATA"

    def changes(self) -> Iterator[str]:
        yield from ("STOCH         stochtqd", "SCENARIOS     DISCRETE")
        cells = list(self._cells)
        for number, (scenario, weight) in enumerate(zip(self._scenarios, self._probability, strict=True), 1):
            yield f" SC {f'SCEN{number}':<8}  ROOT      {weight!r}  STAGE2"
            values = self._values(scenario)
            for cell in np.flatnonzero(values != self._core):
                yield _line(*cells[cell], float(values[cell]))
        yield "ENDATA"


def _line(column: str, row: str, value: float) -> str:
    return f"    {column:<8}  {row:<8}  {value!r}"
