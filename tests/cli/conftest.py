import pytest

import stochtqd
from tests.examples import bolts


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stochtqd.write(bolts(), "bolts.json")
    return tmp_path
