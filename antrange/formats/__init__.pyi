from ._csv import to_frame as to_frame
from ._options import ReadOptions as ReadOptions
from ._registry import read as read
from ._registry import write as write
