"""Product-line pricing under mixed multinomial logit demand, with proved bounds.

The names in `__init__.pyi` load on first use, so that importing the package costs nothing. See
docs/api.md.
"""

import lazy_loader as _lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name != "plots"]  # it needs an extra
