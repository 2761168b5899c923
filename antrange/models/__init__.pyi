from ._base import Model as Model
from ._dipole import Dipole as Dipole
from ._registry import from_spec as from_spec
