"""Skyloom: from one description of an analog cell to a SKY130 shuttle submission.

The names in `__init__.pyi` are the public API. They load on first use, so importing Skyloom costs nothing.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
