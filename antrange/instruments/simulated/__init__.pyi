from ._range import VirtualRange as VirtualRange
from ._simulators import Simulators as Simulators
from ._spec import RangeSpec as RangeSpec
