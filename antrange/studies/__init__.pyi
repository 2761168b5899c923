from ._demo import demo as demo
from ._gnss_demo import demo_gnss as demo_gnss
