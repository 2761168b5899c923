from ._sources import load as load
from ._sources import load_pattern as load_pattern
