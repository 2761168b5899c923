"""The table of simulators, by the names of their drivers."""

from antrange.instruments.simulated._server import Simulator
from antrange.instruments.simulated.positioner._controller import Controller
from antrange.instruments.simulated.positioner._ets2090 import Ets2090Simulator
from antrange.instruments.simulated.positioner._grbl import GrblSimulator
from antrange.instruments.simulated.positioner._gs232 import Gs232ASimulator, Gs232BSimulator
from antrange.instruments.simulated.positioner._rotctld import RotctldSimulator
from antrange.instruments.simulated.vna._ena import CopperMountainSimulator, EnaSimulator
from antrange.instruments.simulated.vna._hp8753 import Hp8753Simulator
from antrange.instruments.simulated.vna._librevna import LibreVnaSimulator
from antrange.instruments.simulated.vna._nanovna import NanoVnaSimulator
from antrange.instruments.simulated.vna._pna import PnaSimulator
from antrange.instruments.simulated.vna._rohde_schwarz import RohdeSchwarzSimulator

ANALYSERS: dict[str, type[Simulator]] = {
    "pna": PnaSimulator,
    "ena": EnaSimulator,
    "cmt": CopperMountainSimulator,
    "rohde-schwarz": RohdeSchwarzSimulator,
    "hp8753": Hp8753Simulator,
    "nanovna": NanoVnaSimulator,
    "librevna": LibreVnaSimulator,
}

CONTROLLERS: dict[str, type[Controller]] = {
    "gs232": Gs232BSimulator,
    "gs232a": Gs232ASimulator,
    "gs232b": Gs232BSimulator,
    "rotctld": RotctldSimulator,
    "grbl": GrblSimulator,
    "ets2090": Ets2090Simulator,
}
