"""Fuzz the first lines of real GNSS files: python -m tests.formats.gnss.fuzz FOLDER SECONDS [SEED] [NAME...]"""

import gzip
import re
import sys
import warnings
from pathlib import Path

from antrange import AntrangeWarning, InputError, formats, read_snr
from tests.formats import fuzz
from tests.formats.gnss.samples import sentences

# Each seed's file, and how many lines follow its header.
FILES = {
    "a.nmea": ("nmea-f9k/*.nmea.gz", 120),
    "a.ubx": ("ubx/*.ubx.gz", 400),
    "a.21o": ("rinex-short/delf0010.21o.gz", 84),
    "a.21d": ("rinex-short/delf0010.21d", 66),
    "a.obs": ("ubx/*.obs.gz", 40),
    "a.crx": ("rinex-short/KMS*.crx", 100),
    "21_11_25_05.snr": ("sjdlr/ACM1/21_11_25_05.snr.gz", 40),
    "a.DAT": ("gain/LEIAR25__NONE__L1__RHCP__GAIN.DAT", 1000),
    "nav.21n": ("rinex-short/cbw10010.21n.gz", 48),
    "nav.rnx": ("rinex-short/KMS*MN.rnx.gz", 180),
    "nav.sp3": ("rosalia/*.SP3.gz", 1500),
}
TABLE = b"time,satellite,signal,azimuth_deg,elevation_deg,snr_dbhz\n" + b"".join(
    b"%sT00:0%d:00Z,G0%d,S1C,%d,30,4%d\n" % (day, n, n, n, n)
    for day in (b"2021-01-01", b"2022-06-08", b"2025-01-01")
    for n in range(1, 8)
)


def seeds(data):
    found = {"snr.csv": TABLE}
    for name, (pattern, lines) in FILES.items():
        path = next(data.glob(pattern))
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        top, mark, body = content.rpartition(b"END OF HEADER")
        found[name] = top + mark + b"".join(body.splitlines(keepends=True)[: lines + 1])
    return found


def attempt(path, content):
    """Read a file. Anything but a result or a refusal is raised."""
    if path.suffix == ".nmea":
        # A changed sentence would seldom get past its checksum.
        content = re.sub(rb"\$([ -)+-~]+)\*\w\w\s*", lambda found: sentences(found[1].decode()), content)
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", AntrangeWarning)
        try:
            if path.stem == "nav":
                path.with_name("whole.csv").write_bytes(TABLE)
                read_snr(path.with_name("whole.csv"), nav=[path], site=(52, 4))
            else:
                (formats.read if path.suffix == ".DAT" else read_snr)(path)
        except InputError as error:
            if path.name not in str(error) or len(str(error)) > 3000:
                raise AssertionError(f"a poor message: {error!s:.300}") from None


if __name__ == "__main__":
    sys.exit(fuzz.run(lambda _: seeds(Path(sys.argv[1])), attempt, *sys.argv[2:]))
