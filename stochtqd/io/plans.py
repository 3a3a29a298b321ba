"""Reads the contracts of a plan file."""

from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Json
from stochtqd.io.json_text import parse_json
from stochtqd.storage.files import PathLike, blaming, is_hdf5, read_text


def read_contracts(path: PathLike) -> list[Json]:
    """The contracts of a run file, or of JSON such as the output of `solve --json`."""
    with blaming(path):
        if is_hdf5(path):
            from stochtqd.storage.run_problem import get_plan_document, name_shaping, open_run

            with open_run(path) as file:
                name_shaping(file, path)
                document = get_plan_document(file)
        else:
            document = parse_json(read_text(path))
        if not isinstance(document, dict) or not isinstance(document.get("contracts"), list):
            raise InputError(
                'contracts: this list is missing. Write {"contracts": [{"supplier": "Acme", "tier": 2}]}.'
            )
        if document.get("status") in ("infeasible", "no_plan"):
            raise InputError(f"status: this run ended as {document['status']}. Name a run that has a plan.")
        return document["contracts"]
