"""Read a user's file into a table of evenly sampled channels.

The names load on first use, so that `multislra.files.options` imports without pandas.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
