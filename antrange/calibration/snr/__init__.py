"""Antenna patterns from the SNR of GNSS satellites, by the error function of Bauregger, Walter and Enge."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
