from ._error_function import error_function as error_function
from ._pattern import SkyPattern as SkyPattern
from ._pattern import sky_pattern as sky_pattern
