import pytest

import stochtqd
from tests.study.studies import QUICK, timeless, write


@pytest.fixture(scope="session")
def expected(tmp_path_factory):
    """The rows of the quick study, from one local worker."""
    folder = tmp_path_factory.mktemp("quick")
    study = stochtqd.run_study(write(folder, QUICK), folder, workers=1)
    assert study.counts == {"done": 6, "failed": 0, "missing": 0}
    return timeless(study.rows)
