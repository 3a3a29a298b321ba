import compileall
import logging
import signal
from collections import Counter
from importlib import import_module

import pytest

from stochtqd.results.result import DISPROVED

# These take 3 to 25 s each. `make test-all` runs them.
SLOW = (
    "test_the_gap_interval_reaches_its_coverage",
    "test_the_paths_for_large_problems_change_no_answer[2]",
    "test_the_paths_for_large_problems_change_no_answer[3]",
    "test_the_paths_for_large_problems_change_no_answer[4]",
    "test_two_jobs_share_a_folder",
    "test_a_signal_ends_all_ranks",
    "test_every_family_runs",
    "test_ranks_give_the_same_results",
    "test_benders_equals_the_model_with_compulsory_units_at_random_prices",
    "test_ph_prints_one_object_and_writes_one_file[6-",
    "test_ph_prints_one_object_and_writes_one_file[4-",
    "test_sigterm_saves_the_best_plan[3]",
    "test_an_exception_on_one_rank_ends_the_job_with_its_cause[3-",
    "test_benders_shares_the_scenarios_and_finds_the_same_optimum[3]",
    "test_ranks_that_share_the_tree_find_the_optimum[3]",
    "test_a_warned_job_saves_its_plan_queues_again_and_continues",
    "test_the_small_version_runs[ctqd-",
    "test_the_array_and_its_merge",
    "test_a_solve_takes_memory_by_the_offers",
    "test_the_number_of_threads_changes_no_digit",
    "test_benders_on_ranks_obeys_the_time_limit[3",
    "test_a_study_in_a_browser",
    "test_in_a_browser[1000]",
    "test_the_explanations_of_vss",
    "test_the_paths_for_large_problems_change_no_answer[5]",
    "test_benders_on_ranks_obeys_the_time_limit[lists-rebate]",
    "test_ph_prints_one_object_and_writes_one_file[2-",
    "test_the_cylinders_keep_them",
    "test_a_shard_obeys_the_warning",
    "test_a_failed_run_is_recorded_and_tried_again",
)
MANY_SEEDS, FIRST_FAULT_SEED = 25, 1000


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also the slow tests, and every random seed")


def pytest_collection_modifyitems(config, items):
    """A long row of seeds runs every third, and each large one, which once showed a fault."""
    if config.getoption("--all"):
        return
    sizes = Counter(item.nodeid.partition("[")[0] for item in items)

    def is_quick(item):
        seed = getattr(getattr(item, "callspec", None), "params", {}).get("seed")
        in_row = sizes[item.nodeid.partition("[")[0]] >= MANY_SEEDS and isinstance(seed, int)
        return not (item.name.startswith(SLOW) or (in_row and seed < FIRST_FAULT_SEED and seed % 3))

    config.hook.pytest_deselected(items=[item for item in items if not is_quick(item)])
    items[:] = filter(is_quick, items)


def pytest_configure(config):
    # A job in a shell's background ignores Ctrl-C, and the tests that send it would never end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if not hasattr(config, "workerinput"):
        # Where Python may write no bytecode, each of the tests' many processes would parse the package anew.
        compileall.compile_dir(config.rootpath / "stochtqd", quiet=2)
    loading = import_module("stochtqd.solvers.kernels.loading")
    loading.policy.check_types = True
    # Compile the kernels once, before parallel workers would each do it.
    for module in import_module("stochtqd.solvers.preparing").WITH_KERNELS:
        import_module(f"stochtqd.solvers.{module}")
    loading.compile_imported()


class _Disproofs(logging.Handler):
    def __init__(self):
        super().__init__(logging.ERROR)
        self.found = []

    def emit(self, record):
        if DISPROVED in record.getMessage():
            self.found.append(record.getMessage())


@pytest.fixture(scope="session")
def _disproofs():
    """It listens for the whole run, so that fixtures of any scope are heard too."""
    logger, handler = logging.getLogger("stochtqd"), _Disproofs()
    logger.addHandler(handler)
    yield handler.found
    logger.removeHandler(handler)


@pytest.fixture(autouse=True)
def disproved_bounds(_disproofs):
    """Fails a test in which a plan disproves a bound. One that provokes it must clear this list."""
    yield _disproofs
    found, _disproofs[:] = list(_disproofs), []
    if found:
        pytest.fail("\n".join(found), pytrace=False)
