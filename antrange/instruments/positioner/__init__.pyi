from ._base import Channel as Channel
from ._base import Positioner as Positioner
from ._registry import register_positioner as register_positioner
