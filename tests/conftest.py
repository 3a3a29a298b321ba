import compileall
import logging
import signal
from importlib import import_module

import pytest

from stochtqd.results.result import DISPROVED

pytest_plugins = ["pytester", "tests.selection", "tests.skips"]


def pytest_configure(config):
    # A job in a shell's background ignores Ctrl-C, and the tests that send it would never end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if not hasattr(config, "workerinput"):
        # Where Python may write no bytecode, each of the tests' many processes would parse the package anew.
        compileall.compile_dir(config.rootpath / "stochtqd", quiet=2)
    loading = import_module("stochtqd.solvers.kernels.loading")
    loading.policy.check_types = True
    # Compile the kernels once, before parallel workers would each do it.
    for module in import_module("stochtqd.solvers.preparing").kernel_modules():
        import_module(module)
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
