from ._compare import compare as compare
from ._fit import fit as fit
from ._history import history as history
from ._sweep import sweep as sweep
