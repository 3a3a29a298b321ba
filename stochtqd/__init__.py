"""Which supplier contracts to sign, and in which discount tier, when demand and prices are uncertain."""

import logging

import lazy_loader

from stochtqd.version import __version__ as __version__

# Names load on first use, so that `import stochtqd` and `--help` need no numerical library.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
