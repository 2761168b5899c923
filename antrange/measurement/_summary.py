"""Any source in a few figures."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from antrange._core.errors import InputError, naming, warn
from antrange._core.units import hertz, to_db
from antrange.db._records import Run
from antrange.measurement._sources import Source, SourceLike, read_options, resolve
from antrange.models._base import Model
from antrange.pattern._metrics import metrics, single
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan

if TYPE_CHECKING:
    from antrange.db._store import Database


def _band(frequency_hz: Any) -> dict[str, Any]:
    return {"frequencies": len(frequency_hz), "from_hz": frequency_hz[0], "to_hz": frequency_hz[-1]}


def _network(network: Any, frequency_hz: float | None) -> dict[str, Any]:
    level = to_db(network.s)
    best = int(np.argmin(level[:, 0, 0]))
    found = {
        "ports": network.nports,
        **_band(network.f),
        "least_s11_db": level[best, 0, 0],
        "least_s11_hz": network.f[best],
    }
    if frequency_hz is None:
        frequency_hz = network.f[(len(network.f) - 1) // 2]
    if not 0.995 * network.f[0] <= frequency_hz <= 1.005 * network.f[-1]:
        raise InputError(f"holds {hertz(network.f[0])} to {hertz(network.f[-1])}, not {frequency_hz:g} Hz")
    at = int(np.argmin(np.abs(network.f - frequency_hz)))
    ports = np.ndindex(network.nports, network.nports)
    return found | {"frequency_hz": network.f[at]} | {f"s{i + 1}{j + 1}_db": level[at, i, j] for i, j in ports}


def _pattern(source: Source, frequency_hz: float | None, polarisation: str | None) -> dict[str, Any]:
    if isinstance(source.data, Model):
        with naming(source.label):
            return asdict(source.data.metrics(frequency_hz, polarisation=polarisation))
    whole = source.pattern()
    with naming(source.label):
        found = asdict(metrics(whole.replace(polarisation=polarisation or whole.polarisation), frequency_hz))
    if whole.shape[1:] == (1, 1):  # a gain table, whose other columns are its layers
        found |= {name: float(layer[0, 0, 0]) for name, layer in single(whole, frequency_hz).layers.items()}
    return (
        found
        | {key: whole.meta[key] for key in ("phase_centres",) if key in whole.meta}
        | {"thetas": whole.shape[1], "phis": whole.shape[2]}
        | (_band(whole.frequency_hz) if whole.shape[0] > 1 else {})
    )


def _figures(source: Source, frequency_hz: float | None, polarisation: str | None) -> dict[str, Any]:
    data = source.data
    if isinstance(data, Scan):
        taken = {"points": len(data), "traces": list(data.traces), **_band(data.frequency_hz)}
        try:
            return _pattern(source, frequency_hz, polarisation) | taken
        except InputError as error:
            warn(f"no metrics: {error}")
            return taken
    if isinstance(data, Pattern | Model):
        return _pattern(source, frequency_hz, polarisation)
    if hasattr(data, "nports"):
        with naming(source.label):
            return _network(data, frequency_hz)
    if "snr_dbhz" in data:
        from antrange.formats.gnss._summary import summarise as summarise_recording

        return summarise_recording(data)
    return {"rows": len(data), "columns": list(data.columns)}


def _centre(
    source: Source, frequency_hz: float | None, polarisation: str | None, cone_deg: float | None
) -> dict[str, Any]:
    if cone_deg is None:
        return {}
    from antrange.pattern._phase import phase_centre

    with naming(source.label):
        pattern = source.pattern(frequency_hz=frequency_hz)
        found = phase_centre(pattern.replace(polarisation=polarisation or pattern.polarisation), cone_deg=cone_deg)
    left = {f"phase_{name}": getattr(found, name) for name in ("rms_deg", "max_deg", "rms_mm", "max_mm")}
    return {"phase_centre_m": found.position_m, "phase_centre_unseen_along": found.unseen, **left}


def summarise(
    source: SourceLike, *, db: "Database" = None, phase_cone_deg: float | None = None, **options: Any
) -> dict[str, Any]:
    """What `antrange show` prints: a pattern's metrics, and for a run its own results and notes too.

    With `phase_cone_deg`, the phase centre is fitted within that angle of the peak. `options` are the keys of
    `antrange.formats.ReadOptions`; `frequency_hz` and `polarisation` apply to specs and runs too.
    """
    reading = read_options(options)
    found = resolve(source, db, reading)
    run = found.record
    frequency_hz, polarisation = reading.frequency_hz if reading else None, None
    if reading and (isinstance(run, Run) or isinstance(found.data, Model) or found.data is source):
        # A file's reader has applied the options already.
        polarisation = reading.polarisation
        if unused := sorted(reading.model_dump(exclude_defaults=True).keys() - {"frequency_hz", "polarisation"}):
            warn(f"{found.label} is not a data file, so these options were not used: {', '.join(unused)}")
    centre = _centre(found, frequency_hz, polarisation, phase_cone_deg)
    if not isinstance(run, Run):
        return _figures(found, frequency_hz, polarisation) | centre
    about = {"run": run.id, "kind": run.kind, "method": run.method, "status": run.status, "antenna": run.antenna}
    # The data of these is a residual, whose beamwidth would mean nothing.
    figures = {} if run.kind in ("comparison", "fit") else _figures(found, frequency_hz, polarisation)
    own = {key: value for key, value in run.summary.items() if key not in figures}
    return about | figures | centre | own | {"notes": run.notes}
