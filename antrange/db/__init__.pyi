from ._records import Run as Run
from ._store import Store as Store
