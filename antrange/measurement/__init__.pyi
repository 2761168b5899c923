from ._virtual import VirtualSpec as VirtualSpec
from ._virtual import simulate as simulate
from .scan._engine import Point as Point
from .scan._measure import connect as connect
from .scan._plan import Plan as Plan
from .scan._recording_plan import RecordingPlan as RecordingPlan
