"""A ring array under a dielectric sleeve (Fathy and Hessel, 2004), by harmonic series and by rays."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
