"""The inequalities, the streamlined formulation and the preprocessing of the CTQD paper."""

from itertools import product

import numpy as np
import pytest

import stochtqd
from stochtqd import InputError, Offer, Problem, Product
from stochtqd.core.form.compiled import Form
from stochtqd.core.problem import arrays
from stochtqd.models import bounds
from stochtqd.models.columns import ModelMatrix
from stochtqd.models.extensive import Builder
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.highs.running import run_highs
from stochtqd.solvers.methods.ef.cut_loop import tighten
from stochtqd.solvers.methods.ef.separation import cheapest_cover, separators
from tests.brute_force import brute_force
from tests.examples import bolts
from tests.random_problems import badly_scaled, random_problem
from tests.solvers.test_agreement import assert_solves_to


def compiled_as(formulation, problem):
    return ModelMatrix(Builder(Form(problem), formulation).whole())


def lp_bound(matrix):
    return run_highs(matrix, Monitor(), {"threads": 1}, relaxed=True).bound


def violation(cut, point):
    return cut.least - cut.values @ point[cut.columns]


def subsets(count):
    return [np.array(flags, bool) for flags in product([False, True], repeat=count)]


@pytest.mark.parametrize("seed", range(48))
def test_cuts_and_the_streamlined_formulation_change_no_optimum(seed):
    problem = random_problem(seed, scenarios=seed % 3)
    problem = badly_scaled(problem, seed) if seed % 8 == 7 else problem
    optimum = brute_force(problem)
    for options in ({"cuts": "paper"}, {"cuts": "off"}, {"formulation": "streamlined"}):
        assert_solves_to(optimum, problem, gap=1e-6, method="ef", **options)


@pytest.mark.parametrize("seed", range(30))
def test_all_cuts_at_random_points_together_keep_the_optimum(seed):
    problem, rng = random_problem(seed + 50, scenarios=seed % 3), np.random.default_rng(seed)
    compiled = compiled_as("compact", problem)
    matrix = compiled.matrix
    points = rng.random((12, len(matrix.upper))) ** 4 * np.minimum(matrix.upper, 5)
    points *= rng.random(points.shape) < 0.6
    cuts = [
        cut for block in separators(Form(problem), compiled) for point in points for cut in block.cuts(point)
    ]
    plain, cut = (run_highs(m, Monitor(), {"mip_rel_gap": 0.0}) for m in (matrix, matrix.with_cuts(cuts)))
    assert cut.objective == pytest.approx(plain.objective, abs=1e-4)


def test_the_cover_is_the_cheapest_of_all_sets():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        cost, size = rng.random(7) ** 2 * (rng.random(7) < 0.8), np.round(rng.random(7) * 9, seed % 2)
        beyond = rng.random() * size.sum()
        least = min(cost[chosen].sum() for chosen in subsets(7) if size[chosen].sum() > beyond)
        found = cheapest_cover(cost, size, beyond)
        assert (found is None) == (least >= 1)
        assert found is None or (size[found].sum() > beyond and cost[found].sum() == pytest.approx(least))


@pytest.mark.parametrize("seed", range(20))
def test_the_threshold_cut_is_the_deepest_of_all_sets(seed):
    problem = random_problem(seed, scenarios=0, products=5, cover_nominal=False)
    data, compiled = arrays(problem), compiled_as("compact", problem)
    (layout,), (block,), most = compiled.layouts(), separators(Form(problem), compiled), compiled.matrix.upper
    point = np.random.default_rng(seed).random(len(most)) ** 3 * np.minimum(most, 9)
    found = {cut.columns[-1]: violation(cut, point) for cut in block.thresholds(point)}
    for position, switch in enumerate(layout.switches):
        supplier, own = layout.switch_supplier[position], layout.line_switch == position
        start, lines = data.ladders[supplier][layout.switch_tier[position] - 1].min, layout.lines[own]
        weight = data.scenarios.price[0, layout.line_offer[own]] ** int(data.by_value[supplier])
        deepest = max(
            (start - weight[~s] @ most[lines[~s]]) * point[switch] - weight[s] @ point[lines[s]]
            for s in subsets(len(lines))
        )
        assert found.get(switch, 0.0) == pytest.approx(max(deepest, 0.0), abs=1e-3)


def test_the_cuts_raise_the_bound_at_least_to_that_of_the_streamlined_formulation():
    problem = stochtqd.generate("ctqd", suppliers=6, products=10, class_=2, lambda_=0.8)
    compact = compiled_as("compact", problem)
    streamlined = lp_bound(compiled_as("streamlined", problem).matrix)
    assert (
        1.001 * lp_bound(compact.matrix) < streamlined <= tighten(Form(problem), compact, Monitor())[1] + 1e-3
    )


@pytest.mark.parametrize("spot_price", [None, 100])
def test_covers_apply_only_without_a_spot_market(spot_price):
    problem = Problem(
        products=[Product("nuts", 3, spot_price)],
        suppliers=[{"supplier": name, "activation_cost": 4} for name in "ABC"],
        offers=[Offer(name, "nuts", 1, 2) for name in "ABC"],
    )
    compiled = compiled_as("compact", problem)
    (block,), point = separators(Form(problem), compiled), np.zeros(len(compiled.matrix.cost))
    point[compiled.layouts()[0].switches] = [1, 0.25, 0.25]
    assert len(list(block.covers(point))) == (spot_price is None)


def test_preprocessing_fixes_a_product_whose_offers_are_all_needed():
    offers = [Offer("A", "nuts", 1, 2), Offer("B", "nuts", 1, 3)]
    problem = Problem(products=[Product("nuts", 5)], offers=offers)
    assert bounds.unavoidable_units(Form(problem), arrays(problem).scenarios).tolist() == [[2, 3]]
    assert bounds.essential_suppliers(Form(problem)).all()


@pytest.mark.parametrize("other", [{"formulation": "literal"}, {"solver": "highs"}])
def test_settings_that_cannot_take_the_cuts_are_refused(other):
    with pytest.raises(InputError, match="option cuts"):
        stochtqd.solve(bolts(), cuts="paper", **other)
