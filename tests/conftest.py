from importlib import import_module


def pytest_configure(config):
    import_module("stochtqd.solvers.kernels.compiling").CHECK_TYPES = True
    # Compile the kernels once, before parallel workers would each do it.
    import_module("stochtqd.solvers.methods.benders.method")
