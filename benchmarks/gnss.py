"""Loading a day of RINEX with its angles, and a day of NMEA, against georinex and pynmeagps.

It reads the public recordings in ../shared/data/gnss. georinex is timed only if it is installed.
"""

import gzip
import importlib.util
import io
import sys
import time
import warnings
from pathlib import Path

from pynmeagps import NMEAReader

from antrange import read_snr
from antrange.calibration.snr import error_function, sky_pattern
from antrange.formats import read

DATA = Path(__file__).resolve().parents[2] / "shared/data/gnss"


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def main():
    if not DATA.is_dir():
        sys.exit(f"needs the recordings in {DATA}")
    warnings.simplefilter("ignore")
    ours, day = timed(lambda: read_snr(DATA / "nya1/*2024127*"))
    print(f"NYA1, one day, Hatanaka + gzip, with angles: {len(day):,} samples in {ours:.2f} s (target 3 s)")
    if importlib.util.find_spec("georinex"):
        import georinex

        path = next(DATA.glob("nya1/*2024127*MO*"))
        theirs, data = timed(lambda: georinex.load(path, use="G", meas=["S1C"]))
        count = int((data["S1C"] > 0).sum())
        print(
            f"  georinex, GPS S1C alone, no angles: {count:,} samples in {theirs:.1f} s: {theirs / ours:.0f} x as long"
        )
    else:
        print("  georinex is not installed")

    files = sorted(DATA.glob("rosalia/nmea/*"))
    ours, table = timed(lambda: read_snr(files))
    print(f"NMEA, one day in {len(files)} files, smoothed: {len(table):,} samples in {ours:.2f} s (target 10 s)")
    some = b"".join(gzip.decompress(path.read_bytes()) for path in files[::24])
    theirs = 24 * timed(lambda: sum(1 for _ in NMEAReader(io.BytesIO(some), quitonerror=0)))[0]
    print(f"  pynmeagps, parsing alone, scaled from one hour: {theirs:.0f} s: {theirs / ours:.0f} x as long")

    later, known = read_snr(DATA / "nya1/*2024128*"), read(next(DATA.glob("gain/AOAD*L1__RHCP*.DAT")))
    ours, result = timed(lambda: sky_pattern(error_function(day, known), later))
    print(f"Calibration of one NYA1 day by another: {len(result.samples):,} samples in {ours:.2f} s")


if __name__ == "__main__":
    main()
