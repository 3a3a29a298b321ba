from typing import get_type_hints

import pytest

from stochtqd import Break, Rules
from stochtqd.core.problem import TABLES, Changes
from stochtqd.core.rows import ROW_TABLES
from stochtqd.core.schema import schema


@pytest.mark.parametrize("kind", [*ROW_TABLES.values(), Break, Rules])
def test_each_field_has_a_whole_note_and_accepts_its_own_default(kind):
    for name, field in schema(kind).items():
        assert field.note.endswith(".") and f"{name}: {field.note}" in " ".join(kind.__doc__.split())
        if not field.required and field.default not in (None, ()):
            assert field.read(field.default) == field.default


def test_replace_declares_every_table_and_rule():
    assert set(get_type_hints(Changes)) == {*TABLES, *schema(Rules)}
