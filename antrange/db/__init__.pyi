from ._listing import runs_frame as runs_frame
from ._records import Run as Run
from ._store import Store as Store
