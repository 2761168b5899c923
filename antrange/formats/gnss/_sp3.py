"""SP3 files of precise orbits, versions a to d."""

from collections.abc import Iterator

from antrange._core.errors import InputError
from antrange.formats.gnss._time import calendar_s, gps_from_calendar


def read_sp3(content: bytes) -> Iterator[tuple[str, list[float]]]:
    """Each satellite with a GPS time and its position in metres. Zeros stand for unknown, and are left out."""
    lines = content.decode("latin-1").splitlines()
    scale = next((line[9:12] for line in lines if line.startswith("%c")), "GPS").replace("ccc", "GPS")
    gps_from_calendar(0, scale)
    time = None
    for number, line in enumerate(lines, 1):
        try:
            if line.startswith("* "):
                time = float(gps_from_calendar(calendar_s(line[1:].split()), scale))
            elif line.startswith("P") and time is not None and len(line) >= 46:
                position = [1e3 * float(line[4:18]), 1e3 * float(line[18:32]), 1e3 * float(line[32:46])]
                if 1e7 < sum(map(abs, position)) < 1e8:
                    yield f"{line[1].strip() or 'G'}{int(line[2:4]):02d}", [time, *position]
        except ValueError:
            if number < len(lines):
                raise InputError(f"line {number}: {line[:46]!r} is not an SP3 epoch or position") from None
