"""A fingerprint of a problem's data."""

import hashlib
import json

from stochtqd.core.problem import Problem, arrays, with_scenarios
from stochtqd.core.scenarios import FIELDS


def digest(problem: Problem) -> str:
    tables, data = with_scenarios(problem, None).to_dict(), arrays(problem)
    tables.pop("origin", None)
    fingerprint = hashlib.sha256(json.dumps(tables).encode())
    for values in (data.probability, *(getattr(data.market, field) for field in FIELDS)):
        fingerprint.update(values.tobytes())
    return fingerprint.hexdigest()
