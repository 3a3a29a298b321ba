"""`Study`: a row for each run, with its settings, its state and its results."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

STATES = ("done", "failed", "missing")


@dataclass(frozen=True, repr=False)
class Study:
    """All `rows` have the same keys, and what does not apply is None.

    `computed` counts the runs that this call worked on. `merged` is the file that holds the rows, if any.
    """

    rows: tuple[dict[str, Any], ...]
    computed: int = 0
    merged: str | None = None

    @cached_property
    def counts(self) -> dict[str, int]:
        """The rows that are `done`, `failed` and `missing`."""
        return {state: sum(row["state"] == state for row in self.rows) for state in STATES}

    @property
    def columns(self) -> list[str]:
        return list(self.rows[0]) if self.rows else ["id", "state"]

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=self.columns)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        facts = {"total": len(self.rows), **self.counts, "computed": self.computed, "merged": self.merged}
        return {**facts, "runs": [dict(row) for row in self.rows]}

    def _repr_html_(self) -> str:
        from stochtqd.report.display import study_html
        from stochtqd.report.markup import paragraphs

        return paragraphs(repr(self)[1:-1]) + study_html(self.rows)

    def __repr__(self) -> str:
        return f"<Study: {', '.join(f'{count} {state}' for state, count in self.counts.items())}>"


def aligned(labels: list[dict[str, Any]], outcomes: list[dict[str, Any]]) -> tuple[dict[str, Any], ...]:
    """Rows with the same columns: the settings, then `state`, then the results."""
    results = (key for outcome in outcomes for key in outcome if key != "error")
    blank = dict.fromkeys((*_in_order(labels), *results, "error"))
    return tuple(blank | label | outcome for label, outcome in zip(labels, outcomes, strict=True))


def _in_order(rows: list[dict[str, Any]]) -> list[str]:
    """A key that only later rows have goes beside its neighbour, so each section stays together."""
    columns: list[str] = []
    for keys in dict.fromkeys(map(tuple, rows)):
        for position, key in enumerate(keys):
            if key not in columns:
                columns.insert(columns.index(keys[position - 1]) + 1 if position else 0, key)
    return columns
