"""What all kinds of run share."""

from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from stochtqd.storage.files import PathLike

if TYPE_CHECKING:
    import pandas as pd


class Kept:
    def save(self, path: PathLike) -> None:
        """Writes a run file, which `stochtqd.load` reads back."""
        from stochtqd.storage.run_file import save

        save(self, path)  # type: ignore[arg-type]


def frame(rows: Sequence[Any], kind: type) -> "pd.DataFrame":
    """Dataclass rows as a table, with NaN for an unknown number."""
    import pandas as pd

    table = pd.DataFrame({field.name: [getattr(row, field.name) for row in rows] for field in fields(kind)})
    return table.astype({field.name: float for field in fields(kind) if field.type == float | None})
