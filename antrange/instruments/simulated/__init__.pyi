from ._range import VirtualRange as VirtualRange
from ._rig import VirtualRig as VirtualRig
from ._simulators import Simulators as Simulators
from ._spec import FaultSpec as FaultSpec
from ._spec import RangeSpec as RangeSpec
