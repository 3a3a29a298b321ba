"""Names the kernels that a Benders search will call, so that they are compiled before its clock starts."""

from stochtqd.core.form.compiled import Form
from stochtqd.solvers.search.pricing import expect_kernels, load_pricer


def load_search(form: Form) -> None:
    from stochtqd.solvers.kernels.flows.approximate_cuts import improve_duals
    from stochtqd.solvers.kernels.master.branching import branch
    from stochtqd.solvers.kernels.quadratic_tabu import run_tabu
    from stochtqd.solvers.recourse.approximate import FEWEST_SCENARIOS
    from stochtqd.solvers.recourse.flows import FlowDecomposition
    from stochtqd.solvers.recourse.second_stage import decomposition_for
    from stochtqd.solvers.search import master, quadratic_tabu

    kind = decomposition_for(form, searching=True)
    kernels = [*master.KERNELS, *kind.cut_kernels, *kind.pricing_kernels]
    if kind is FlowDecomposition and form.scenarios.count >= FEWEST_SCENARIOS:
        kernels.append(improve_duals)
    if kind is FlowDecomposition and len(form.contracts) >= quadratic_tabu.FEWEST_SUPPLIERS:
        kernels.append(run_tabu)
    if len(form.awards):
        kernels.append(branch)
    expect_kernels(form, kind.most_plain_lines, tuple(kernels))
    if len(form.awards):
        load_pricer(form)
