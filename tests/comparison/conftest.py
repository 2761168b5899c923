import warnings

import pytest

from antrange import AntrangeWarning


@pytest.fixture(autouse=True)
def _warnings_are_read_from_notes():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AntrangeWarning)
        yield
