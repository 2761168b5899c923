"""Analysers, positioners and receivers, and the mounts and stages that they make up."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
