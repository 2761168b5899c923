import datetime
import shutil
import sqlite3
import struct
import subprocess
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import skrf
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from antrange import AntrangeWarning, InputError, Pattern, Scan, StorageError, Store
from antrange.db import _database, _items, _schema
from antrange.db._points import PointWriter, scan_layout
from antrange.db._portable import read_portable, write_portable
from antrange.db._records import Draft

NASTY = '\'); DROP TABLE runs; -- <b>$ "θ"'
PATTERN = Pattern(
    [1e9, 2e9], [0, 5], 0, {"theta": [[1j, np.nan], [2, 3]]}, layers={"u_common_db": 0.3}, name=NASTY, meta={"a": [1]}
)


def derived(store):
    raw = Draft("import", items={"data": PATTERN}, key="hash", tags=("raw",))
    return store._save(
        Draft("calibration", "transfer", NASTY, {"data": PATTERN.scaled(3)}, {"test": raw}, notes=("n",))
    )


def test_every_kind_of_item_comes_back_as_it_was(monkeypatch):
    monkeypatch.setattr(_items, "_PART_BYTES", 24)
    table = pd.DataFrame(
        {"time": pd.to_datetime(["2024-05-07T01:02:03.5Z"] * 2), "name": [NASTY, None], "x": [1.5, np.nan], "n": [1, 2]}
    ).assign(signal=pd.Categorical(["S1C", "S1C"]))
    table.attrs["site"] = [1, 2, 3]
    network = skrf.Network(frequency=skrf.Frequency.from_f([1e9, 2e9], unit="Hz"), s=[0.1j, 0.2], z0=75)
    scan = Scan([1e9], {"S21": [[1j], [2]]}, [0, 1], 0, 90, [5, 6], [False, True], {"azimuth_deg": [3, 4]})
    items = {"data": PATTERN, "table": table, "none": table[:0], "network": network, "scan": scan, "file": b"\0\xff"}
    Store()._save(Draft("import", items=items | {"json": {"a": np.float32(2)}}))
    run = Store().get(1)
    pattern = run.load()
    np.testing.assert_array_equal(pattern.field(), PATTERN.field())
    assert (pattern.name, dict(pattern.meta), pattern.layers["u_common_db"][1, 1, 0]) == (NASTY, {"a": [1]}, 0.3)
    pd.testing.assert_frame_equal(run.load("table"), table)
    assert run.load("table").attrs == table.attrs
    assert list(run.load("none").columns) == list(table.columns)
    assert run.load("network") == network
    assert run.load("scan").s21.tolist() == [[1j], [2]]
    assert run.load("scan").reference.tolist() == [False, True]
    assert (run.load("file"), run.load("json")) == (b"\0\xff", {"a": 2})
    with pytest.raises(InputError, match="no item 'other'"):
        run.load("other")


def test_a_step_names_its_inputs_and_a_file_is_stored_once():
    store = Store()
    first, second = derived(store), derived(store)
    assert (first.inputs, second.inputs, second.antenna) == ({"test": 1}, {"test": 1}, NASTY)
    assert [run.id for run in store.lineage(second.id)] == [1, 3]


def test_a_step_that_cannot_be_stored_leaves_none_of_its_inputs():
    store = Store()
    with pytest.raises(TypeError):
        store._save(Draft("calibration", items={"data": object()}, inputs={"a": Draft("import")}))
    assert store.runs() == []


def test_filters():
    store = Store()
    derived(store)
    today = store.get(1).created.date()
    assert [run.id for run in store.runs(antenna=NASTY)] == [2]
    assert [run.id for run in store.runs(tag="raw", kind="import", since=today, until=today)] == [1]
    assert store.runs(since=today + datetime.timedelta(2)) == store.runs(until=today - datetime.timedelta(1)) == []
    assert store.tag(1, add="kept", remove=["raw"]).tags == ("kept",)
    with pytest.raises(InputError, match="did you mean 'comparison'"):
        store.runs(kind="compare")


def test_a_run_outlives_those_derived_from_it_and_its_number_is_not_reused():
    store = Store()
    derived(store)
    with pytest.raises(InputError, match="derive from it: 2"):
        store.delete(1)
    store.delete(1, 2)
    assert store.runs() == []
    with closing(sqlite3.connect(store.path)) as raw:
        assert raw.execute("SELECT count(*) FROM arrays").fetchone() == (0,)
    assert derived(store).id == 4


def test_a_run_whose_process_died_is_interrupted_and_only_one_may_take_it_over():
    script = "from antrange.db._records import Draft; import antrange; antrange.Store()._save(Draft('scan'), 'running')"
    subprocess.run([sys.executable, "-c", script], check=True)
    store = Store()
    assert store.get(1).status == "interrupted"
    assert store._claim(1).status == "running"
    for refused in (Store()._claim, store.delete):
        with pytest.raises(InputError, match="still running"):
            refused(1)


def test_processes_may_create_one_database_at_once():
    script = "from antrange.db._records import Draft; import antrange; antrange.Store()._save(Draft('import'))"
    workers = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(3)]
    assert [worker.wait() for worker in workers] == [0, 0, 0]
    assert len(Store().runs()) == 3


def test_reading_makes_no_file(tmp_path):
    assert Store().runs() == []
    with pytest.raises(InputError, match="no run 3"):
        Store().get(3)
    assert list(tmp_path.iterdir()) == []


def test_the_database_is_named_by_path_url_or_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("ANTRANGE_DB", "lab #1?.db")
    derived(Store())
    assert Store().path == tmp_path / "lab #1?.db"
    assert len(Store().runs()) == 2
    assert Store(f"sqlite:///{tmp_path}/a.db").path == Store("sqlite:///a.db").path == tmp_path / "a.db"
    with pytest.raises(StorageError, match="only SQLite") as refusal:
        Store("postgresql://me:secret@localhost/x")
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("kind", ["text", "sqlite", "newer"])
def test_what_is_not_ours_or_is_newer_is_refused_untouched(tmp_path, kind):
    path = tmp_path / "antrange.db"
    if kind == "text":
        path.write_text("my notes\n" * 50)
    else:
        if kind == "newer":
            with Store() as store:
                derived(store)
        with closing(sqlite3.connect(path)) as raw, raw:
            raw.execute("UPDATE alembic_version SET version_num = '9999'" if kind == "newer" else "CREATE TABLE t (a)")
    before = path.read_bytes()
    for use in (Store.runs, derived):
        with pytest.raises(StorageError, match="newer antrange" if kind == "newer" else "not an antrange database"):
            use(Store())
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_the_migrations_make_the_schema_that_the_code_expects():
    with Store()._transaction() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == _schema.HEAD
        assert compare_metadata(context, _schema.metadata) == []
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


@pytest.mark.parametrize("fails", [False, True])
def test_a_migration_backs_up_first_and_is_all_or_nothing(tmp_path, monkeypatch, fails):
    with Store() as store:
        derived(store)
    later = shutil.copytree(_database.MIGRATIONS, tmp_path / "migrations")
    (later / "versions" / "later.py").write_text(
        "import sqlalchemy as sa\nfrom alembic import op\n"
        f"revision, down_revision = 'later', '{_schema.HEAD}'\n"
        "def upgrade():\n"
        "    with op.batch_alter_table('runs', recreate='always') as table:\n"
        "        table.add_column(sa.Column('more', sa.Text))\n" + ("    op.execute('nonsense')\n" if fails else "")
    )
    with monkeypatch.context() as patch:
        patch.setattr(_database, "MIGRATIONS", later)
        patch.setattr(_schema, "HEAD", "later")
        if fails:
            with pytest.raises(StorageError, match="nonsense"):
                Store().runs()
        else:
            assert Store().get(2).input("test").load().name == NASTY
    (backup,) = tmp_path.glob("*.bak")
    for old in (backup, "antrange.db") if fails else (backup,):
        assert Store(old).get(2).input("test").load().name == NASTY


def test_a_run_travels_with_its_lineage_and_arrives_once(tmp_path):
    home, away = Store("home.db"), Store("away.db")
    home._save(Draft("import"))
    run = derived(home)
    write_portable(run, "run.antrange")
    assert [path.name for path in tmp_path.iterdir() if "home" not in path.name] == ["run.antrange"]
    arrived = read_portable("run.antrange", away)
    assert (arrived.id, arrived.uuid, arrived.created, arrived.notes) == (2, run.uuid, run.created, ("n",))
    np.testing.assert_array_equal(arrived.input("test").load().field(), PATTERN.field())
    with pytest.warns(AntrangeWarning, match="already stored, as run 2"):
        assert read_portable("run.antrange", away).id == 2
    assert len(away.runs()) == 2


def test_a_portable_file_cut_short_is_refused_by_name(tmp_path):
    write_portable(derived(Store("home.db")), "run.antrange")
    path = tmp_path / "run.antrange"
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(InputError, match=r"run\.antrange"):
        read_portable(path, Store())
    assert Store().runs() == []


def flip(path, found):
    """Change one bit of the first place in a file that holds these bytes."""
    whole = bytearray(path.read_bytes())
    whole[whole.index(found) + len(found) - 2] ^= 1
    path.write_bytes(whole)


@pytest.mark.parametrize("found", [np.float64(0.3).tobytes(), b'"a": [1]', b"<c16"])
def test_a_changed_bit_in_an_item_is_noticed(found):
    with Store() as store:
        store._save(Draft("import", items={"data": PATTERN}))
    flip(store.path, found)
    with pytest.raises(StorageError, match="damaged"):
        Store().load(1)


@pytest.mark.parametrize("found", [np.complex128(0.7 + 0.3j).tobytes(), b"[25.5,", struct.pack(">d", 1.7e9 + 0.25)])
def test_a_damaged_point_costs_only_itself(found):
    with Store() as store:
        store._save(Draft("scan", items={"layout": scan_layout([1e9], ["S21"], [], "", {})}))
        with PointWriter(store.path, 1) as writer:
            for time_s, theta, reading in [(-0.0, 10, 1j), (1.7e9 + 0.25, 25.5, 0.7 + 0.3j), (3, 30, 2)]:
                writer.add_sweep(time_s, [theta, 0, 0, 0], [[reading]])
    flip(store.path, found)
    with pytest.warns(AntrangeWarning, match="1 of its 3 points"):
        scan = Store().load(1)
    assert (scan.theta_deg.tolist(), scan.s21.tolist()) == ([10, 30], [[1j], [2]])
    with PointWriter(store.path, 1) as writer, pytest.raises(StorageError, match="damaged point"):
        list(writer.rows())
