import csv
import subprocess

import numpy as np
import pytest

from antrange.measurement._specs import read_spec


@pytest.fixture
def example(root):
    return lambda name: read_spec(root / "examples/specs" / f"{name}.toml")


@pytest.fixture
def reference(shared):
    def rows(name):
        with (shared / "reference" / name).open() as file:
            return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]

    return rows


@pytest.fixture
def nec(program, tmp_path):
    """nec(cards) gives the first source's impedance and the rows θ, φ, total gain, at a wavelength of 1 m."""

    def run(cards):
        (tmp_path / "in.nec").write_text(f"CM\nCE\n{cards}\nEN\n")
        subprocess.run([program("nec2c"), "-iin.nec", "-oout.txt"], cwd=tmp_path, check=True, timeout=120)
        text = (tmp_path / "out.txt").read_text()
        feed = text.split("ANTENNA INPUT PARAMETERS")[1].splitlines()[3].split()
        lines = [line.split() for line in text.split("RADIATION PATTERNS")[1].splitlines()]
        rows = [[float(line[i]) for i in (0, 1, 4)] for line in lines if len(line) > 10 and line[0][0].isdigit()]
        return complex(float(feed[6]), float(feed[7])), np.array(rows)

    return run
