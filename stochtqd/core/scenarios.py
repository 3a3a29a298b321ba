"""Scenarios as arrays: one row for each scenario, one column for each value that varies."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stochtqd.core import cells
from stochtqd.core.errors import Faults, InputError, quoted
from stochtqd.core.frozen import Floats, frozen
from stochtqd.core.sizes import MAX_NUMBER, check_rows

PRODUCT_FIELDS = ("demand", "spot_price")
OFFER_FIELDS = ("price", "capacity")
FIELDS = PRODUCT_FIELDS + OFFER_FIELDS
PROBABILITY_TOLERANCE = 1.5e-6

Key = tuple[str, ...]
"""(product,), (supplier, product), or (supplier, product, sku) where the pair has several offers."""


def offer_keys(offers: Sequence[tuple[str, str, str | None]]) -> list[Key]:
    """From each offer's supplier, product and SKU."""
    pairs = Counter(offer[:2] for offer in offers)
    return [offer[:2] if pairs[offer[:2]] == 1 else (*offer[:2], offer[2] or "") for offer in offers]


def cell_reader(field: str) -> cells.CellReader:
    return cells.ceiling if field == "capacity" else cells.amount


@dataclass(frozen=True, eq=False)
class Columns:
    """The values of one field that differ between scenarios. NaN stands for the nominal value."""

    keys: tuple[Key, ...]
    values: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", frozen(self.values))

    def __reduce__(self) -> tuple[object, ...]:
        return Columns, (self.keys, self.values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Columns) or set(self.keys) != set(other.keys):
            return False
        position = {key: column for column, key in enumerate(other.keys)}
        return np.array_equal(self.values, other.values[:, [position[k] for k in self.keys]], equal_nan=True)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Scenarios:
    """Scenarios given column by column, with one value for each scenario. What is not named stays nominal.

    Args:
        probability: Shares that sum to 1. By default they are equal.
        demand: `{product: values}`.
        spot_price: `{product: values}`.
        price: `{supplier: {product: values}}`, with a further level `{sku: values}` where that is needed.
        capacity: Like `price`.

    Attributes:
        probability: An array with each scenario's share.
        demand: The names that vary as `keys`, and their `values`, with a row for each scenario.
        spot_price: Like `demand`.
        price: Like `demand`.
        capacity: Like `demand`.

    Raises:
        InputError: If a value is negative or no number, or the lists differ in length.
    """

    probability: Floats
    demand: Columns
    spot_price: Columns
    price: Columns
    capacity: Columns

    def __init__(
        self,
        *,
        probability: ArrayLike | None = None,
        demand: Mapping[str, ArrayLike] | None = None,
        spot_price: Mapping[str, ArrayLike] | None = None,
        price: Mapping[str, Mapping[str, ArrayLike]] | None = None,
        capacity: Mapping[str, Mapping[str, ArrayLike]] | None = None,
    ) -> None:
        faults = Faults()
        given = {"demand": demand, "spot_price": spot_price, "price": price, "capacity": capacity}
        named = {
            field: {
                key: _vector(field, key, v, faults) for key, v in entries(field, table, "scenarios", faults)
            }
            for field, table in given.items()
        }
        shares = None if probability is None else _vector("probability", (), probability, faults)
        faults.raise_if_any()
        lengths = {len(vector) for table in named.values() for vector in table.values()}
        lengths |= set() if shares is None else {len(shares)}
        if len(lengths) != 1 or 0 in lengths:
            raise InputError(
                f"scenarios: the lists have {sorted(lengths) or 'no'} values. "
                "Give each list one value for every scenario."
            )
        count = lengths.pop()
        shares = np.full(count, 1 / count) if shares is None else shares
        check_probability(shares, faults)
        faults.raise_if_any()
        self._fill(
            shares, {f: Columns(tuple(t), np.column_stack([*t.values()])) for f, t in named.items() if t}
        )

    @classmethod
    def _of(cls, probability: Floats, columns: Mapping[str, Columns]) -> Self:
        """Scenarios from values that are already checked."""
        scenarios = cls.__new__(cls)
        scenarios._fill(probability, columns)
        return scenarios

    def _fill(self, probability: Floats, columns: Mapping[str, Columns]) -> None:
        object.__setattr__(self, "probability", frozen(probability))
        for field in FIELDS:
            object.__setattr__(self, field, columns.get(field, Columns((), np.empty((len(probability), 0)))))

    def _columns(self) -> dict[str, Columns]:
        return {field: getattr(self, field) for field in FIELDS}

    def __reduce__(self) -> tuple[object, ...]:
        return Scenarios._of, (self.probability, self._columns())

    def __len__(self) -> int:
        return len(self.probability)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Scenarios)
            and np.array_equal(self.probability, other.probability)
            and self._columns() == other._columns()
        )

    def __repr__(self) -> str:
        varying = [field for field, columns in self._columns().items() if columns.keys]
        return f"<Scenarios: {len(self)}, varying {', '.join(varying) or 'nothing'}>"


def subset(scenarios: Scenarios, rows: Sequence[int], probability: Floats) -> Scenarios:
    columns = {f: Columns(c.keys, c.values[list(rows)]) for f, c in scenarios._columns().items()}
    return Scenarios._of(probability, columns)


def entries(field: str, table: object, place: str, faults: Faults) -> Iterator[tuple[Key, object]]:
    """The leaves of `{product: x}` or `{supplier: {product: x}}`, whichever the field takes."""
    shape = "{product: value}" if field in PRODUCT_FIELDS else "{supplier: {product: value}}"

    def walk(node: object, key: Key, depth: int) -> Iterator[tuple[Key, object]]:
        if node is None:
            return
        if not isinstance(node, Mapping):
            faults.add(
                cell_place(place, field, key), f"{quoted(node)} does not fit. Write {field} as {shape}."
            )
        elif depth == 1:
            for name, value in node.items():
                if len(key) == 1 and isinstance(value, Mapping):
                    yield from walk(value, (*key, name), 1)
                elif value is not None:
                    yield (*key, name), value
        else:
            for name, child in node.items():
                yield from walk(child, (*key, name), depth - 1)

    return walk(table, (), 1 if field in PRODUCT_FIELDS else 2)


def cell_place(place: str, field: str, key: Key) -> str:
    return f"{place}, {field}" + (f" of {' / '.join(map(quoted, key))}" if key else "")


def check_probability(probability: Floats, faults: Faults) -> None:
    total = float(probability.sum())
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        faults.add(
            "scenarios, probability",
            f"the probabilities sum to {total:.9g}, not 1. "
            "Rescale them, or leave them all out for equal shares.",
        )


def check_values(field: str, key: Key, values: Floats, faults: Faults) -> None:
    """Reports the first value of a column that its cell reader refuses."""
    for row in np.flatnonzero(~((values >= 0) & (values <= MAX_NUMBER))):
        try:
            cell_reader(field)(float(values[row]))
        except cells.CellError as error:
            faults.add(cell_place(f"scenarios row {row + 1}", field, key), str(error))
            return


def _vector(field: str, key: Key, values: object, faults: Faults) -> Floats:
    try:
        vector = np.asarray(values)
    except ValueError:
        vector = np.asarray(None)
    if vector.ndim != 1 or vector.dtype.kind not in "iuf":
        faults.add(
            cell_place("scenarios", field, key), "this is not a list of numbers. Give one for each scenario."
        )
        return np.empty(0)
    check_rows("scenarios", len(vector))
    vector = vector.astype(np.float64)
    check_values(field, key, vector, faults)
    return vector
