"""Names that look the same are the same, whether an accent is stored in its letter or after it."""

from collections.abc import Iterable
from unicodedata import normalize

from stochtqd.core.frozen import Json


class Spellings:
    """Maps a name to the form in which it came first, so that results carry the user's own text."""

    def __init__(self, names: Iterable[object]) -> None:
        self._first: dict[str, str] = {}
        for name in names:
            if isinstance(name, str):
                self._first.setdefault(normalize("NFC", name), name)

    def __call__(self, name: str) -> str:
        return self._first.get(normalize("NFC", name), name) if isinstance(name, str) else name


def unify(column: str, rows: list[Json]) -> None:
    spelt = Spellings(row.get(column) for row in rows)
    for row in rows:
        if column in row:
            row[column] = spelt(row[column])
