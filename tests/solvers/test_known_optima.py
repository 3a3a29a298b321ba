import math

import pytest

import stochtqd
from tests.shared_data import cases, needs_shared, orlib_optima

pytestmark = needs_shared


def name(value):
    return getattr(value, "stem", "")


@pytest.mark.parametrize("method", ["auto", "ef"])
@pytest.mark.parametrize(("path", "optimum"), cases("worked/") + cases("rules/"), ids=name)
def test_small_cases(path, optimum, method):
    result = stochtqd.solve(stochtqd.read(path), method=method, gap=1e-8)
    if optimum == math.inf:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-4))


@pytest.mark.parametrize(("path", "optimum"), cases("benchmark/") + orlib_optima(), ids=name)
def test_benchmark_and_or_library(path, optimum):
    result = stochtqd.solve(stochtqd.read(path), gap=1e-8)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-7))
