"""Strict JSON parsing with messages that name the place and the cure."""

import json
from collections import Counter
from typing import Any

from stochtqd.core.errors import InputError, quoted


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=_integer)
    except RecursionError:
        raise InputError("the JSON is nested too deeply. A problem needs five levels at most.") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not valid JSON ({error.msg}). {_cure(text, error)}") from None


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 100 else float(digits)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        first, second, *_ = (quoted(value) for name, value in pairs if name == key)
        start = ", ".join(f"{quoted(name)}: {quoted(value)}" for name, value in pairs[:2])
        raise InputError(
            f"the object that starts {{{start}}} has a duplicate field {quoted(key)}, "
            f"with {first} and {second}. Keep one."
        )
    return fields


def _cure(text: str, error: json.JSONDecodeError) -> str:
    before, rest = text[: error.pos].rstrip(), text[error.pos :].strip()
    found = text[error.pos : error.pos + 1]
    if rest.startswith("```"):
        return "Remove the ``` lines around the JSON."
    if not found.isascii() and not found.isprintable():
        return f"Remove the invisible character U+{ord(found):04X}."
    if error.msg.startswith("Invalid \\"):
        return "Write a backslash as two."
    if rest.startswith(("//", "/*", "#")):
        return "Remove the comment: JSON has none."
    if rest.startswith(("'", "\u201c", "\u201d", "\u2018")):
        return "Use straight double quotes."
    if "trailing comma" in error.msg or (before.endswith(",") and rest.startswith(("}", "]"))):
        return "Remove the comma before the closing bracket."
    if error.msg == "Extra data":
        return "Remove what follows the closing bracket."
    if not before:
        return "Remove what comes before the opening bracket."
    if not rest.endswith("}") or error.msg.startswith("Unterminated"):
        return "The file seems cut off: save or copy it again."
    return "Correct the text at this place."
