"""A fingerprint of a problem's data."""

import hashlib
import json

from stochtqd.core.problem import Problem, arrays, with_scenarios
from stochtqd.core.scenarios import FIELDS
from stochtqd.core.tables import to_row


def digest(problem: Problem) -> str:
    tables, data = with_scenarios(problem, None).to_dict(), arrays(problem)
    tables.pop("origin", None)
    tables["rules"] = to_row(problem.rules)  # A default is the same rule, whether it is stated or not.
    fingerprint = hashlib.sha256(json.dumps(tables).encode())
    for values in (data.probability, *(getattr(data.scenarios, field) for field in FIELDS)):
        fingerprint.update(values.tobytes())
    return fingerprint.hexdigest()
