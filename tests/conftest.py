from importlib import import_module


def pytest_configure(config):
    # Compile the kernels once, before parallel workers would each do it.
    import_module("stochtqd.solvers.benders.method")
