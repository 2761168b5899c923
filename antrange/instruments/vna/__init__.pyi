from ._base import Setup as Setup
from ._base import Vna as Vna
from ._registry import make_vna as make_vna
from ._registry import register_vna as register_vna
