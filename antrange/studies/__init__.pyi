from ._demo import demo as demo
from ._gnss_demo import demo_gnss as demo_gnss
from ._papers._run import reproduce as reproduce
