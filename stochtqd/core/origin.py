"""A problem's record of the seeds and settings that made it."""

import json

from stochtqd.core.errors import Faults

_MOST_CHARACTERS = 10_000_000


def to_text(origin: object, faults: Faults) -> str:
    """Text cannot change after validation."""
    try:
        text = json.dumps({} if origin is None else origin, allow_nan=False)
    except (TypeError, ValueError, RecursionError):
        text = ""
    if not text.startswith("{") or len(text) > _MOST_CHARACTERS:
        faults.add("origin", "this is not a small object of plain values. Correct it, or leave it out.")
    return text
