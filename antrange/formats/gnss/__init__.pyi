from ._angles import smoothed as smoothed
from ._summary import summarise as summarise
