from ._model import RingArray as RingArray
