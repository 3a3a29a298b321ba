"""Splits the tests into the quick ones and the rest."""

import time
from collections import Counter

import pytest

# These take 3 to 25 s each. `make test` leaves them out.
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


OUT_OF_TIME = "the time given with --seconds ran out"
_STARTED = time.monotonic()


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also the slow tests, and every random seed")
    parser.addoption("--rest", action="store_true", help="only what --all adds")
    parser.addoption("--seconds", type=float, help="start no test after so many seconds")


def pytest_collection_modifyitems(config, items):
    """A long row of seeds runs every third, and each large one, which once showed a fault."""
    if config.getoption("--all"):
        return
    sizes = Counter(item.nodeid.partition("[")[0] for item in items)

    def is_quick(item):
        seed = getattr(getattr(item, "callspec", None), "params", {}).get("seed")
        in_row = sizes[item.nodeid.partition("[")[0]] >= MANY_SEEDS and isinstance(seed, int)
        return not (item.name.startswith(SLOW) or (in_row and seed < FIRST_FAULT_SEED and seed % 3))

    def is_wanted(item):
        return is_quick(item) != config.getoption("--rest")

    config.hook.pytest_deselected(items=[item for item in items if not is_wanted(item)])
    items[:] = filter(is_wanted, items)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    seconds = item.config.getoption("--seconds")
    if seconds is not None and time.monotonic() - _STARTED > seconds:
        pytest.skip(OUT_OF_TIME)
