import json
from pathlib import Path

import numpy as np
import pytest

from antrange._core.errors import InputError
from antrange._core.plain import plain
from antrange.measurement._specs import read_spec
from antrange.models import from_spec

LINE = 'model = "array"\nfrequency_hz = 5e9\ncount = 4\npitch_m = 0.06\n'
ON_AXIS = 10 * np.log10(4)


def write(name, text):
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def cut(name, level):
    return write(name, "theta_deg,gain_db\n" + "".join(f"{theta},{level}\n" for theta in range(-60, 61, 5)))


def test_files_are_found_beside_the_spec_averaged_in_power_and_held_by_the_model():
    files = [cut("lab/a.csv", 0), cut("lab/b.csv", 10)]
    stored = json.dumps(plain(read_spec(write("lab/array.toml", LINE + 'element = ["a.csv", "b.csv"]'))))
    for file in files:
        file.unlink()
    assert from_spec(json.loads(stored)).pattern(0, 0).gain_db.item() == pytest.approx(10 * np.log10(5.5) + ON_AXIS)


def test_a_run_as_the_element(cli):
    run = cli("import", cut("a.csv", 3), "--json", "--db", "other.db").json["run"]
    spec = write("array.toml", LINE + f"element = {run}")
    assert cli("show", spec, "--json", "--db", "other.db").json["peak_db"] == pytest.approx(3 + ON_AXIS)


def test_reading_options_stand_beside_the_source():
    write("two.csv", "angle,first,second\n" + "".join(f"{theta},1,2\n" for theta in range(-60, 61, 5)))
    model = read_spec(write("array.toml", LINE + 'element = { source = "two.csv", column = "second" }'))
    assert model.pattern(0, 0).gain_db.item() == pytest.approx(2 + ON_AXIS)


def test_another_spec_as_the_element():
    write("element.toml", 'model = "cosine"\nfrequency_hz = 5e9')
    named = read_spec(write("named.toml", LINE + 'element = "element.toml"'))
    assert named == read_spec(write("inline.toml", LINE + 'element = { model = "cosine" }'))


@pytest.mark.parametrize(
    ("element", "words"),
    [
        ('"array.toml"', "nested more than"),
        ('"missing.csv"', "array.toml: element: missing.csv"),
        ("1.5", "a file's name or a run's number"),
        ("[]", "source: is required"),
        ('{ source = "a.csv", colum = "x" }', "did you mean 'column'"),
        (
            '{ model = "measured", frequencies_hz = [5e9], theta_deg = [0], phi_deg = [0], fields = { total = "?" } }',
            "base64",
        ),
    ],
)
def test_a_bad_element_is_named(element, words):
    cut("a.csv", 0)
    with pytest.raises(InputError, match=words):
        read_spec(write("array.toml", f"{LINE}element = {element}"))


@pytest.mark.parametrize("element", ["measured", "cosine"])
def test_the_real_four_patch_array(shared, cli, element):
    folder = shared / "data/patterns/patch-array-5ghz"
    files = json.dumps([str(folder / f"Patch{number}_HCO.mat") for number in (1, 2, 3, 4)])
    spec = write("array.toml", f"{LINE}element = " + (files if element == "measured" else '{ model = "cosine" }'))
    found = cli(
        "compare",
        folder / "Combined_HCO.mat",
        spec,
        "--frequency",
        "5e9",
        "--theta=-60:60",
        "--within-db",
        10,
        "--json",
    ).json
    assert found["rms_db"] == pytest.approx(0.29, abs=0.01)
