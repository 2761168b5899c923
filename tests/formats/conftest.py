from pathlib import Path

import pytest

from antrange import formats


@pytest.fixture
def read():
    """read(content, name, **options) saves a file and reads it."""

    def saved_and_read(content, name="file.txt", **options):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return formats.read(name, **options)

    return saved_and_read
