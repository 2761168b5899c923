import pytest
from pydantic import PositiveFloat

from antrange import AntrangeWarning, InputError, Pattern, metrics
from antrange._core.files import decode, read_bytes, read_toml, replacing
from antrange._core.spec import Spec
from antrange._core.units import parse_steps


class Inner(Spec):
    radius_m: PositiveFloat = 1


class Outer(Spec):
    patch: Inner


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "patch: is required"),
        ({"patch": {"radius": 1}}, "patch: unknown key 'radius'; did you mean 'radius_m'?"),
        ({"patch": {"radius_m": -2}}, "patch.radius_m: should be greater than 0, not -2"),
        ({"patch": {"radius_m": True}}, "patch: radius_m: should be a number, not true"),
        ({"patch": {"radius_m": float("nan")}}, "patch.radius_m: should be a finite number, not nan"),
    ],
)
def test_a_bad_key_is_named_by_its_path(keys, message):
    with pytest.raises(InputError) as refusal:
        Outer(**keys)
    assert str(refusal.value) == message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_text_reads_alike_however_it_was_saved(encoding, ending):
    assert decode(f"# 45° é{ending}a = 1{ending}".encode(encoding)) == "# 45° é\na = 1\n"


def test_a_warning_points_at_the_users_own_line():
    with pytest.warns(AntrangeWarning) as caught:
        metrics(Pattern.from_db(1e9, [0, 10, 20], 0, [0, -2, -6]))
    assert caught[0].filename == __file__


def test_files_are_refused_by_name(tmp_path):
    (tmp_path / "a.toml").write_text("a = 1\nb = 1,5\n")
    with pytest.raises(InputError, match=r"a\.toml: not valid TOML.*line 2"):
        read_toml("a.toml")
    with pytest.raises(InputError, match=r"b\.toml: no such file"):
        read_toml("b.toml")
    with pytest.raises(InputError, match="limit of 5 bytes"):
        read_bytes("a.toml", 5)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def half_written():
        with replacing("out.csv") as scratch:
            scratch.write_text("ne")
            raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(InputError, match="No space left"):
        half_written()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("text", "values"),
    [("0:0.3:0.1", [0, 0.1, 0.2, 0.3]), ("10:-10:10", [10, 0, -10]), ("0:10:4", [0, 4, 8, 10]), ("−7", [-7])],
)
def test_ranges_include_both_ends(text, values):
    assert parse_steps(text).tolist() == values


@pytest.mark.parametrize("text", ["0:1", "a:b:c", "0:1:0", "0:inf:1", "0:1:1e-12", "nan"])
def test_impossible_ranges_are_refused(text):
    with pytest.raises(InputError):
        parse_steps(text)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("a =\u00a01", "no-break"),
        ("a = “x”", "curly"),
        ("a = −3", "plain minus"),
        (r'a = "C:\Users\x.csv"', "single quotes"),
        ("a = 0,5", "decimal mark"),
        ("a = .5", "digit before"),
        ("a = 2.4 GHz", "no unit"),
        ("a = True", "lower case"),
        ("a = dipole", "needs quotes"),
    ],
)
def test_a_slip_in_typing_toml_is_named(tmp_path, line, hint):
    (tmp_path / "a.toml").write_text(f"b = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"line 2.*{hint}"):
        read_toml(tmp_path / "a.toml")
