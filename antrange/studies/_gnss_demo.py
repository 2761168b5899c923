"""Bauregger, Walter and Enge's three days on a roof, with a simulated receiver."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from antrange._core.files import PathLike, make_folder, replacing
from antrange._core.progress import progress
from antrange.comparison._compare import compare
from antrange.comparison._fit import fit
from antrange.db._records import Run
from antrange.db._store import Database, open_store
from antrange.instruments.simulated.gnss._sky import Sky, SkySpec
from antrange.instruments.simulated.gnss._talker import nmea_log
from antrange.measurement._imports import import_files
from antrange.measurement.steps._chain import calibrate
from antrange.models._base import Model
from antrange.models.fdtd._antennas import ChokeRing, DielectricCavity, PatchOnPlate
from antrange.pattern._pattern import Pattern
from antrange.report._cells import with_sigma
from antrange.report._document import Section, Text
from antrange.report._gnss import error_section, pattern_section
from antrange.report._render import write_document
from antrange.report._report import result_sections, run_document

# The paper's cavity was designed for solid polyethylene, and came out with air in it.
BUILT_EPS_R = 2.1
FIRST_DAY = datetime(2024, 5, 6, tzinfo=UTC)
JUDGED_ABOVE_DEG = 15


def _record(name: str, antenna: Model, day: int, out: Path, store: Database) -> Run:
    """A day's NMEA log, kept as a file and imported like a real one."""
    pattern = antenna.pattern(np.arange(0, 181.0), np.arange(0, 360.0, 15))
    log = out / f"{name.replace(' ', '-')}.nmea"
    with replacing(log) as scratch:
        scratch.write_bytes(nmea_log(Sky(pattern, SkySpec(start=FIRST_DAY + timedelta(days=day), seed=day)), hours=24))
    return import_files(log, antenna=name, tags=("demo",), db=store)[0]


def worst_error_db(measured: Pattern, truth: Model) -> float:
    """The largest difference from the simulated antenna's own gain, above 15° and where lock was held."""
    error = measured.gain_db - truth.pattern(measured.theta_deg, 0).db("rhcp")
    judged = (measured.theta_deg[:, None] <= 90 - JUDGED_ABOVE_DEG) & (measured.layers["unreliable"] == 0)
    return float(np.nanmax(np.abs(error[judged])))


def _renamed(sections: list[Section], antenna: str, wanted: tuple[str, ...]) -> list[Section]:
    return [replace(one, title=f"{antenna}: {one.title.lower()}") for one in sections if one.title.startswith(wanted)]


def _write_report(path: Path, plate: Run, fitted: Run, errors_db: Mapping[str, float]) -> Path:
    whole = run_document(fitted)
    cavity, found = fitted.input("measured"), fitted.summary["parameters"]["eps_r"]
    overlay = ("Measurement against",)
    sections = [
        error_section(cavity.input("error_function")),
        pattern_section(plate.input("measured"), "Plate: pattern from the sky"),
        *_renamed(result_sections(plate), "Plate", overlay),
        pattern_section(cavity, "Cavity: pattern from the sky"),
        *_renamed(result_sections(fitted), "Cavity", (*overlay, "Fit")),
        *whole.sections[-2:],
    ]
    verdict = (
        f"The cavity, designed for εr = {DielectricCavity().eps_r}, acts as "
        f"{with_sigma(found['value'], found['sigma'])}. It was simulated with {BUILT_EPS_R}."
    )
    findings = [
        Text(
            "All of this is simulated: three days of NMEA from one roof, with a choke ring as the reference. One FD-TD "
            "solver gives both the antennas and their theory, so the errors are the method's and not the solver's."
        ),
        *(
            Text(f"The {name}'s gain comes back within {error:.2f} dB above {JUDGED_ABOVE_DEG}°, where lock was held.")
            for name, error in errors_db.items()
        ),
        *(finding for finding in whole.findings if finding.tone == "warning"),
    ]
    title = "Antenna patterns from GPS satellites"
    return write_document(
        replace(whole, title=title, sections=sections, verdict=Text(verdict), findings=findings), path
    )


def demo_gnss(out: PathLike = "antrange-demo", *, db: Database = None) -> Mapping[str, Any]:
    """Measure a plate and a cavity antenna against a choke ring, and fit the cavity's permittivity.

    The logs, the patterns and the report are left in the folder `out`, and the runs are tagged "demo".
    """
    out = make_folder(out)
    store = open_store(db)
    reference = ChokeRing()
    antennas = {"plate": PatchOnPlate(), "cavity": DielectricCavity(eps_r=BUILT_EPS_R)}
    runs, errors_db = {}, {}
    with progress("Three days on the roof", 5) as advance:
        basis: dict[str, Any] = {"reference": _record("choke ring", reference, 0, out, store), "known": reference}
        advance(1)
        for day, (name, antenna) in enumerate(antennas.items(), 1):
            recording = _record(name, antenna, day, out, store)
            runs[name] = calibrate("snr", recording, db=store, out=out / f"{name}.csv", tags=("demo",), **basis)
            basis = {"reference": runs[name].input("error_function")}
            errors_db[name] = worst_error_db(runs[name].load(), antenna)
            advance(1)
        plate = compare(runs["plate"], antennas["plate"], db=store, tags=("demo",))
        fitted = fit(runs["cavity"], DielectricCavity(), {"eps_r": (1.8, 2.8)}, db=store, tags=("demo",))
        advance(1)
        report = _write_report(out / "gnss-report.html", plate, fitted, errors_db)
    found = fitted.summary["parameters"]["eps_r"]
    return {
        "run": fitted.id,
        **{f"{name}_worst_error_db": error for name, error in errors_db.items()},
        **{f"{name}_lowest_elevation_deg": run.summary["lowest_elevation_deg"] for name, run in runs.items()},
        "eps_r_designed": DielectricCavity().eps_r,
        "eps_r_simulated": BUILT_EPS_R,
        "eps_r": found["value"],
        "eps_r_sigma": found["sigma"],
        "report": str(report),
    }
