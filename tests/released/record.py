"""Record what this release promises: `python -m tests.released.record`, once, when it is released.

It writes a database with every kind of record, a list of what that holds, and the public surface. The files
of earlier releases are never written again.
"""

import contextlib
import dataclasses
import gzip
import hashlib
import inspect
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import skrf
import typer
from pydantic import BaseModel

import antrange
from antrange.cli._main import build_app
from docs import make_api

HERE = Path(__file__).parent
DIPOLE = {"model": "dipole", "frequency_hz": 1575.42e6, "length_m": 0.09515, "axis": "y"}
PATCH = {"model": "cosine", "frequency_hz": 1575.42e6}


def digest(values):
    array = np.ascontiguousarray(values, complex if np.iscomplexobj(values) else float)
    return f"{array.shape} {hashlib.sha256(array.tobytes()).hexdigest()[:16]}"


def content(item):
    """All that an item holds, with its arrays as hashes."""
    if isinstance(item, np.ndarray):
        return digest(item)
    if isinstance(item, antrange.Pattern | antrange.Scan):
        return {field.name: content(getattr(item, field.name)) for field in dataclasses.fields(item)}
    if isinstance(item, skrf.Network):
        return [digest(item.f), digest(item.s), digest(item.z0)]
    if isinstance(item, pd.DataFrame):
        text = item.to_csv(index=False, float_format="%.12g", lineterminator="\n", date_format="%Y-%m-%dT%H:%M:%S.%f")
        return {"columns": list(item.columns), "rows": len(item), "values": content(text.encode()), "attrs": item.attrs}
    if isinstance(item, bytes):
        return hashlib.sha256(item).hexdigest()[:16]
    return {key: content(value) for key, value in item.items()} if hasattr(item, "items") else item


def holdings(store):
    """Every run, as the public interface shows it."""
    shown = ("uuid", "kind", "method", "status", "antenna", "version", "settings", "summary", "notes", "tags", "inputs")
    runs = {
        run.id: {name: getattr(run, name) for name in shown}
        | {"created": run.created.isoformat(), "events": [text for _, text in store.events(run.id)]}
        | {"items": {name: content(run.load(name)) for name in run.items}}
        for run in store.runs()
    }
    return json.loads(json.dumps(runs, default=str))


def surface():
    """Every public name, argument (with its place, if it has one), key, command and flag."""

    def arguments(name, function):
        yield name
        for place, one in enumerate(make_api.parameters(function)):
            if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY) and not one.name.startswith("_"):
                yield f"{name}({one.name}{'' if one.kind is one.KEYWORD_ONLY else f' at {place}'})"

    def commands(name, command):
        yield from (f"{name} {flag}" for one in command.params for flag in one.opts if flag.startswith("--"))
        for word, inner in getattr(command, "commands", {}).items():
            yield from commands(f"{name} {word}", inner)

    found = set(commands("antrange", typer.main.get_command(build_app())))
    for package in make_api.packages():
        for name, value in make_api.public(package).items():
            name = f"{package}.{name}"
            found |= set(arguments(name, value)) if inspect.isfunction(value) else {name}
            if inspect.isclass(value):
                found |= {f"{name}.{key}" for key in make_api.fields(value)}
                if not issubclass(value, BaseModel) and make_api.is_ours(value.__init__):
                    found |= set(arguments(name, value.__init__))
                for member, item in make_api.members(value).items():
                    full = f"{name}.{member}"
                    found |= set(arguments(full, item)) if inspect.isfunction(item) else {full}
    return found


def fill(store):
    """Runs of every kind and status, with items of every type."""
    keep = {"db": store}
    plan = antrange.Plan(
        antenna="dipole",
        scan={"kind": "cut", "theta_deg": "-90:90:30", "phi_deg": 90, "polarisation": "both"},
        reference={"every": 7},
        sweep={"start_hz": 1.5e9, "stop_hz": 1.65084e9, "points": 3},
        virtual={"antenna": DIPOLE, "horn": {"gain_db": 15}, "return_loss_db": 20},
    )
    scan = antrange.measure(plan, tags=["kept"], **keep)

    def stop(point):
        if point.index == 5:
            raise KeyboardInterrupt

    with contextlib.suppress(KeyboardInterrupt):
        antrange.measure(plan, on_point=stop, **keep)
    fitted = plan.virtual.replace(fitted="horn")
    horn = antrange.measure(plan.replace(scan={"kind": "point"}, reference=None, virtual=fitted), **keep)
    s11 = antrange.measure(plan.replace(scan={"kind": "s11"}, reference=None), **keep)
    steps = [
        {"method": "drift"},
        {"method": "transfer", "reference": horn, "standard_gain_db": 15, "s11": s11},
        {"method": "uncertainty", "standard_db": 0.15, "stray_db": -40},
    ]
    gain = antrange.calibrate_chain(scan, steps, **keep)
    antrange.compare(gain, DIPOLE, within_db=10, limits={"rms_db": 0.5}, **keep)
    antrange.compare(s11, s11, **keep)
    antrange.fit(gain, DIPOLE, {"length_m": (0.05, 0.15)}, workers=1, **keep)
    antrange.sweep(DIPOLE, {"length_m": [0.05, 0.1]}, workers=1, **keep)
    Path("cut.csv").write_text("theta_deg,gain_db\n-30,-3\n0,0\n30,-3\n")
    antrange.import_files("cut.csv", **keep)
    sky = {"receiver": {"driver": "nmea"}, "recording": {"hours": 2, "interval_s": 120}, "virtual": {"antenna": PATCH}}
    recording = antrange.measure(sky, **keep)
    antrange.calibrate("snr", reference=recording, known=PATCH, test=recording, **keep)


def main():
    stem = HERE / f"{antrange.__version__}.db.gz"
    if stem.exists():
        raise SystemExit(f"{stem.name} is recorded already")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with antrange.Store("antrange.db") as store:
            fill(store)
            held = holdings(store)
        stem.write_bytes(gzip.compress(Path("antrange.db").read_bytes(), mtime=0))
    promised = {"surface": sorted(surface()), "runs": held}
    (HERE / f"{antrange.__version__}.json.gz").write_bytes(gzip.compress(json.dumps(promised).encode(), mtime=0))


if __name__ == "__main__":
    main()
