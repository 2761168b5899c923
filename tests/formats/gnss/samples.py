"""Small recordings written by hand, and the real ones."""

import functools
import operator
import warnings

from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats.gnss._registry import read


def sentences(*bodies):
    return "".join(f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n" for body in bodies).encode()


def rmc(clock, date="060524", status="A"):
    return f"GPRMC,{clock},{status},4742.1600,N,01618.1000,W,0.0,,{date},,,A"


def header(*rows):
    return "".join(f"{text:<60}{label}\n" for text, label in rows)


def fields(*values):
    return "".join(" " * 16 if value is None else f"{value:14.3f}  " for value in values).rstrip()


def read_files(*paths, **options):
    return read([File(path) for path in paths], ReadOptions(**options))


def read_text(content, name="sample.txt"):
    with open(name, "wb") as stream:  # noqa: PTH123
        stream.write(content if isinstance(content, bytes) else content.encode())
    return read_files(name)


@functools.cache
def real(shared, *patterns):
    paths = [path for pattern in patterns for path in sorted((shared / "data/gnss").glob(pattern))]
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        return read_files(*paths)


def rows(table):
    """Time of day, satellite, signal and SNR."""
    clock = table["time"].dt.strftime("%H:%M:%S")
    return list(zip(clock, table["satellite"], table["signal"], table["snr_dbhz"], strict=True))
