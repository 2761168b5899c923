"""A seeded mutation fuzzer for the readers. For a long run: python -m tests.formats.fuzz SECONDS [SEED] [NAME...]"""

import gzip
import io
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
import zlib
from pathlib import Path

from antrange import AntrangeWarning, InputError, formats
from tests.formats import samples

NUMBERS = [
    b"0",
    b"-1",
    b"1",
    b"2",
    b"3",
    b"0.5",
    b"1e308",
    b"-1e308",
    b"1e-320",
    b"nan",
    b"inf",
    b"-inf",
    b"1e999",
    b"",
    b"99999999",
    b"9" * 5000,
]
PIECES = [
    b"\n",
    b"\n\n",
    b",",
    b";",
    b"\t",
    b" ",
    b'"',
    b"#",
    b"=",
    b"[",
    b"(",
    b"-",
    b"\xff",
    b"\0",
    b"e",
    b" " * 5000,
    b"(" * 2000,
]


def seeds(folder):
    """File name -> content, for every reader."""
    found = samples.every_sample() | {
        "long.csv": b"Freq (GHz),Az,El,Pol,Level,Phase\n"
        + b"".join(b"1,%d,%d,%c,-3,9\n" % (a, e, p) for a in range(4) for e in range(3) for p in b"HV"),
        "wide.txt": b"Frequencies in MHz\nAngle\t900\t1800\n" + b"".join(b"%d\t-1.5\t-2.5\n" % a for a in range(9)),
        "listed.txt": samples.satenv_listed().encode(),
        "sections.csv": b"Gain in dBi\n"
        + b"".join(
            b"Freq: %d GHz\nPhi = %d\nTheta,dB(GainRHCP) [],Phase\n0,1,2\n5,-3,4\n9,-5,6\n" % (f, p)
            for f in (1, 2)
            for p in (0, 90)
        ),
        "a.ts": b"[Version] 2.0\n# GHz Z RI R 50\n[Number of Ports] 2\n[Reference] 50 75\n"
        b"[Network Data]\n1 1 0 2 0 3 0 4 0\n[End]\n",
        "a.ref": b"Reference for Data x\nfrequency [MHz]\nS11\ngain\nefficiency\n1 -9 2 -1\n2 -9 2 -1\n3 -9 2 -1\n",
        "a.csv.gz": gzip.compress(samples.table().encode(), mtime=0),
    }
    for name in ("a.ffe", "a.s2p"):
        (folder / name).write_bytes(found[name])
    pattern = formats.read(folder / "a.ffe").resampled([0, 30], [0, 90]).replace(layers={"count": 1}, meta={"a": [1]})
    for name, data in (("own.csv", pattern), ("own.xlsx", pattern), ("network.csv", formats.read(folder / "a.s2p"))):
        formats.write(data, folder / name)
        found[name] = (folder / name).read_bytes()
    return found


OPTIONS = [
    {"column": "2"},
    {"column": "H"},
    {"plane": "xy"},
    {"zero_deg": 90, "reverse": True},
    {"frequency_hz": 1e9},
    {"frequencies_hz": [3e9, 1e9]},
    {"level": "gain"},
    {"polarisation": "rhcp", "floor_db": -3},
    {"columns": {"phi": "1", "level": "2"}},
    {"units": {"level": "power", "frequency": "GHz"}},
    {"decimal": ","},
    {"block": 2},
]


def mutated(content, rng):
    if content.startswith(b"PK") and rng.random() < 0.8:
        # A change to the packed bytes would seldom get past the checksum.
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
            target = rng.choice([name for name in old.namelist() if name.startswith("xl/") and "theme" not in name])
            for name in old.namelist():
                new.writestr(name, mutated(old.read(name), rng) if name == target else old.read(name))
        return packed.getvalue()
    for _ in range(rng.choice([1, 1, 2, 4])):
        # Headers decide the most, so most changes fall near the start.
        at = rng.randrange(min(len(content), rng.choice([100, 700, 10**9])) + 1)
        start, end = content.rfind(b"\n", 0, at) + 1, content.find(b"\n", at) + 1
        number = re.compile(rb"-?[\d.]+(?:[eE][-+]?\d+)?").search(content, at)
        first, last, new = rng.choice(
            [
                *[(*(number.span() if number else (at, at)), rng.choice(NUMBERS))] * 4,
                (at, at, rng.choice(PIECES)),
                (at, at + 1, rng.choice(PIECES)),
                (at, at + rng.choice([1, 4]), rng.randbytes(rng.choice([1, 4]))),
                (at, at + rng.randrange(40), b""),
                (start, max(start, end), b""),
                (start, start, content[start:end] * rng.choice([1, 50])),
                (at, len(content), b""),
            ]
        )
        content = content[:first] + new + content[last:]
    return content


def attempt(path, content):
    """Read a file. Anything but a result or a refusal that names it is raised."""
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", AntrangeWarning)
        try:
            # One case in three has options, chosen by its content so that a saved case can be replayed.
            formats.read(path, **(OPTIONS + [{}] * 24)[zlib.crc32(content) % 36])
        except InputError as error:
            if not str(error).startswith(str(path)) or len(str(error)) > 3000:
                raise AssertionError(f"a poor message: {error!s:.300}") from None


def run(seeds, attempt, seconds, seed=0, *names):
    folder = Path(tempfile.mkdtemp())
    corpus = {name: content for name, content in seeds(folder).items() if name in names or not names}
    rng, seen, count, slowest = random.Random(seed), set(), 0, 0.0
    for name, content in corpus.items():
        stop = time.process_time() + float(seconds) / len(corpus)
        while (began := time.process_time()) < stop:
            count += 1
            try:
                attempt(folder / name, case := mutated(content, rng))
                fault = "over 1 s" if time.process_time() - began > 1 else None
            except Exception as error:
                place = [frame for frame in traceback.extract_tb(error.__traceback__) if "antrange" in frame.filename][
                    -1:
                ]
                fault = f"{type(error).__name__} {place}: {error!s:.150}"
            slowest = max(slowest, time.process_time() - began)
            if fault and fault.partition("]:")[0] not in seen:
                seen.add(fault.partition("]:")[0])
                (folder / f"{count}-{name}").write_bytes(case)
                print(folder / f"{count}-{name}", fault)
    print(f"{count} cases, {len(seen)} faults, slowest {slowest:.2f} s")
    return bool(seen)


if __name__ == "__main__":
    sys.exit(run(seeds, attempt, *sys.argv[1:]))
