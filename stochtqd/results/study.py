"""`Study`: a row for each run, with its settings, its state and its results."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from stochtqd.core.frozen import Json
from stochtqd.results.conveniences import Displayed

if TYPE_CHECKING:
    import pandas as pd

STATES = ("done", "failed", "missing")


@dataclass(frozen=True, repr=False)
class Study(Displayed):
    """The runs of a study.

    Attributes:
        rows: Each run's settings, `state` and results. What does not apply is None.
        computed: How many runs this call worked on.
        merged: The file that holds the rows, if there is one.
    """

    rows: tuple[Json, ...]
    computed: int = 0
    merged: str | None = None

    @cached_property
    def counts(self) -> dict[str, int]:
        """The rows that are `done`, `failed` and `missing`."""
        return {state: sum(row["state"] == state for row in self.rows) for state in STATES}

    @property
    def columns(self) -> list[str]:
        """The keys of the rows."""
        return list(self.rows[0]) if self.rows else ["id", "state"]

    def table(self) -> "pd.DataFrame":
        """A row for each run."""
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=self.columns)

    def to_dict(self) -> Json:
        """What `--json` prints."""
        facts = {"total": len(self.rows), **self.counts, "computed": self.computed, "merged": self.merged}
        return {**facts, "runs": [dict(row) for row in self.rows]}

    def __repr__(self) -> str:
        return f"<Study: {', '.join(f'{count} {state}' for state, count in self.counts.items())}>"


def aligned(labels: list[Json], outcomes: list[Json]) -> tuple[Json, ...]:
    """Rows with the same columns: the settings, then `state`, then the results."""
    results = (key for outcome in outcomes for key in outcome if key != "error")
    blank = dict.fromkeys((*_in_order(labels), *results, "error"))
    return tuple(blank | label | outcome for label, outcome in zip(labels, outcomes, strict=True))


def _in_order(rows: list[Json]) -> list[str]:
    """A key that only later rows have goes beside its neighbour, so each section stays together."""
    columns: list[str] = []
    for keys in dict.fromkeys(map(tuple, rows)):
        for position, key in enumerate(keys):
            if key not in columns:
                columns.insert(columns.index(keys[position - 1]) + 1 if position else 0, key)
    return columns
