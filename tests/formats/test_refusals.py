"""Files that are cut short, empty, binary, pickled or absurd are refused by name, and cheaply."""

import gzip
import io
import pickle
import random
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import openpyxl
import pytest

from antrange import InputError, formats
from antrange.formats import _file
from antrange.pattern._pattern import MAX_SAMPLES
from tests.formats import fuzz, samples

pytestmark = pytest.mark.filterwarnings("ignore::antrange.AntrangeWarning")

SAMPLES = samples.every_sample()


@pytest.mark.parametrize("name", sorted(SAMPLES.keys() - {"table.csv"}))
def test_a_file_cut_short_is_refused(read, name):
    content = SAMPLES[name]
    for share in (0.02, 0.13, 0.31, 0.47, 0.58, 0.73, 0.9):
        # In the middle of a line: some formats have no way to show that whole lines are missing.
        at = int(share * len(content))
        at = at if name.endswith("mat") else content.rfind(b"\n", 0, at) + 5
        with pytest.raises(InputError, match=f"^{name}: "):
            read(content[:at], name)


@pytest.mark.parametrize(
    "name", ["a.cut", "a.ffd", "a.ffs", "a.ffe", "a.out", "a.trx", "a.msi", "a.atx", "cst.txt", "labvolt.txt"]
)
def test_missing_lines_are_noticed(read, name):
    lines = SAMPLES[name].splitlines(keepends=True)
    with pytest.raises(InputError, match="cut short"):
        read(b"".join(lines[: len(lines) * 7 // 10]), name)


@pytest.mark.parametrize("name", ["a.cut", "a.ffd", "a.ffs", "a.ffe", "a.s2p"])
def test_a_cut_inside_the_last_number_is_noticed(read, name):
    read(SAMPLES[name].rstrip(), name)
    with pytest.raises(InputError, match="cut short"):
        read(SAMPLES[name].rstrip()[:-4], name)


class Trap:
    def __reduce__(self):
        return Path("sprung").touch, ()


@pytest.mark.parametrize(
    "suffix", ["csv", "txt", "s2p", "mat", "xlsx", "cut", "ffd", "ffs", "ffe", "msi", "trx", "atx"]
)
def test_empty_binary_and_pickled_files(read, suffix):
    noise = random.Random(1).randbytes(5000)
    cases = {
        b"": "is empty",
        b"\xef\xbb\xbf \r\n": "is empty",
        noise: "",
        bytes(5000): "",
        b"Dear colleague,\nhello.\n": "",
    }
    cases |= {
        pickle.dumps(Trap(), 4): "pickle",
        pickle.dumps(Trap(), 0): "",
        gzip.compress(pickle.dumps(Trap())): "pickle",
    }
    for content, message in cases.items():
        with pytest.raises(InputError, match=f"^bad.{suffix}: .*{message}"):
            read(content, f"bad.{suffix}")
    assert not Path("sprung").exists()


def zipped(changes):
    book, plain, packed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append([0, 1])
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, changes(old.read(name)) if "sheet1" in name else old.read(name))
    return packed.getvalue()


def matlab_bomb():
    packed = zlib.compress(struct.pack("<II", 14, 2**26) + bytes(2**26))
    return SAMPLES["a.mat"][:128] + struct.pack("<II", 15, len(packed)) + packed


ABSURD = {
    "a.cut": lambda: b"text\n0 1 2000000000 0 1 1 2\n1 0 0 0\n",
    "b.cut": lambda: b"text\n0 1 90000000 0 1 1 2\n1 0 0 0\n",
    "a.ffd": lambda: b"0 180 1000000\n0 360 1000000\n1 0 0 0\n",
    "b.ffd": lambda: b"0 180 2\n0 360 2\nFrequencies 999999999999\nFrequency 1e9\n1 0 0 0\n",
    "a.ffs": lambda: SAMPLES["a.ffs"].replace(b"13 13", b"9000 9000"),
    "a.ffe": lambda: SAMPLES["a.ffe"].replace(b"Samples: 13", b"Samples: 1e30"),
    "a.trx": lambda: SAMPLES["a.trx"].replace(b"\t25\t", b"\t4000000000\t"),
    "a.msi": lambda: SAMPLES["a.msi"].replace(b"HORIZONTAL 360", b"HORIZONTAL 99999999999"),
    "a.atx": lambda: SAMPLES["a.atx"].replace(b"  90.0  30.0", b"   9e9 1e-09"),
    "a.s99999p": lambda: b"# GHz S RI R 50\n1 0 0\n",
    "a.ts": lambda: b"[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 1000000\n[Network Data]\n1 0 0\n",
    "a.mat": lambda: SAMPLES["b.mat"].replace(struct.pack("<ii", 5, 3), struct.pack("<ii", 2**30, 2**30)),
    "bomb.mat": matlab_bomb,
    "bomb.csv.gz": lambda: gzip.compress(b"0,1\n" * 2**24, 6),
    "bomb.xlsx": lambda: zipped(lambda xml: xml + b" " * 2**26),
    "far.xlsx": lambda: zipped(lambda xml: xml.replace(b'<row r="1"', b'<row r="2000000000"')),
    "scattered.csv": lambda: (
        b"frequency_hz,theta_deg,phi_deg,gain_db\n"
        + b"".join(b"%d,%.2f,%.2f,0\n" % (n + 1, n / 5, n / 3) for n in range(400))
    ),
    "wide.csv": lambda: b"1," * 100_000 + b"1\n",
    "padded.txt": lambda: b"a" + b" " * 200_000 + b"b\n1 1 0\n",
    "one-line.txt": lambda: b"1 " * 2**23,
}


@pytest.mark.parametrize("name", ABSURD)
def test_absurd_sizes_are_refused_in_little_memory(name):
    Path(name).write_bytes(ABSURD[name]())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"^{name}: "):
            formats.read(name)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_a_huge_file_of_something_else_is_refused_unread(monkeypatch):
    Path("film.csv").write_bytes(bytes(2**20))
    monkeypatch.setattr(_file, "read_bytes", None)
    for name in (None, "hfss", "matlab"):
        with pytest.raises(InputError, match=r"^film\.csv: "):
            formats.read("film.csv", format=name)


def test_the_limits_leave_room_for_a_fine_wideband_sphere():
    sphere = 181 * 361 * 201
    assert 5 * sphere < MAX_SAMPLES
    assert 5 * 200 * sphere < min(_file.MAX_BYTES, _file.MAX_UNPACKED_BYTES)


def test_a_missing_file_an_empty_folder_and_a_wrong_option(read):
    Path("folder").mkdir()
    for path, message in (("none.csv", "no such file"), ("folder", "no files"), ("x" * 5000, "too long|no such")):
        with pytest.raises(InputError, match=message):
            formats.read(path)
    for options, message in (
        ({"format": "grsap"}, "'grasp'"),
        ({"colum": "E"}, "'column'"),
        ({"columns": {"teta": 1}}, "'theta'"),
    ):
        with pytest.raises(InputError, match=f"did you mean {message}"):
            read("0,1\n5,2\n", **options)


@pytest.mark.parametrize("cases", [12, pytest.param(300, marks=pytest.mark.slow)])
def test_mutated_files_are_read_or_refused_by_name(tmp_path, cases):
    rng = random.Random(cases)
    for name, content in fuzz.seeds(tmp_path).items():
        for _ in range(cases):
            fuzz.attempt(tmp_path / name, fuzz.mutated(content, rng))
