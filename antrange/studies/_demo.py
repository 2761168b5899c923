"""Franczyk's (1987) measurement of a conical array, from start to end on the virtual range."""

from typing import Any

import numpy as np

from antrange._core.files import PathLike, make_folder
from antrange._core.units import LIGHT_SPEED_M_S
from antrange.comparison._compare import compare
from antrange.db._store import Database, open_store
from antrange.measurement.scan._measure import measure
from antrange.measurement.steps._chain import calibrate_chain
from antrange.models._registry import from_spec
from antrange.report._report import write_report

_ARRAY = {
    "model": "conical-array",
    "name": "Conical array",
    "frequency_hz": LIGHT_SPEED_M_S / 0.1,
    "elements": 10,
    "active": 3,
    "distance_m": 0.0825,
    "polar_deg": 77.16,
    "tilt_deg": 45,
    "patch": {"radius_m": 0.018533, "height_m": 0.00159, "eps_r": 2.52, "sense": "lhcp"},
}

# All that the calibration is told: the horn's certificate, and the feed network's loss on the bench.
_HORN_GAIN_DB = 10.0
_FEED_LOSS_DB = 1.82

# What only the simulated instruments know.
_RANGE = {
    "distance_m": 4.2,
    "source_gain_db": 14.0,
    "source_cross_polar_db": -48,
    "cable_loss_db": 6.4,
    "cable_delay_s": 41e-9,
    "feed_loss_db": _FEED_LOSS_DB,
    "return_loss_db": 5.5,
    "echoes": [{"level_db": -48, "delay_s": 9e-9, "azimuth_deg": 55}],
    "noise_floor_db": -105,
    "trace_noise_db": 0.02,
    "horn": {"gain_db": _HORN_GAIN_DB},
    "antenna": _ARRAY,
    "seed": 1987,
}

_BUDGET = {
    "standard_db": 0.15,
    "stray_db": -45,
    "pointing_deg": 0.2,
    "source_cross_db": -45,
    "terms": [{"name": "feed loss", "value_db": 0.1}],
}

_MAIN_BEAM_DB = 10


def demo(out: PathLike = "antrange-demo", *, db: Database = None) -> dict[str, Any]:
    """Measure a simulated conical array against a horn, find its gain in dBic, and compare it with theory.

    The report is written into `out`, as HTML and PDF. The runs are tagged "demo".
    """
    folder, store = make_folder(out), open_store(db)
    common: dict[str, Any] = {"db": store, "tags": ["demo"]}

    def scan(antenna: str, fitted: str, **scan: Any) -> Any:
        plan = {"antenna": antenna, "sweep": {"frequency_hz": _ARRAY["frequency_hz"]}, "scan": scan}
        return measure(plan | {"virtual": _RANGE | {"fitted": fitted}}, **common)

    horn = scan("Standard horn", "horn", kind="point")
    reflection = scan("Conical array", "antenna", kind="s11")
    raw = scan("Conical array", "antenna", kind="cut", theta_deg="-90:150:2", polarisation="spinning")
    steps = [
        {"method": "transfer", "reference": horn, "standard_gain_db": _HORN_GAIN_DB},
        {"method": "rotating-linear", "feed_loss_db": _FEED_LOSS_DB, "s11": reflection},
        {"method": "uncertainty", **_BUDGET},
    ]
    gain = calibrate_chain(raw, steps, **common)
    # The simulated antenna is the theory's, so the residual is the error of the measurement itself.
    result = compare(gain, from_spec(_ARRAY), within_db=_MAIN_BEAM_DB, **common)
    return {
        "run": result.id,
        "scan_run": raw.id,
        "gain_run": gain.id,
        "peak_dbic": float(np.nanmax(gain.load().gain_db)),
        **{key: result.summary[key] for key in ("rms_db", "max_db", "samples")},
        "report": str(write_report(result, folder / "report.html")),
        "pdf": str(write_report(result, folder / "report.pdf")),
    }
