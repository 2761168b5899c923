"""The figures and tables that describe a residual."""

from typing import TYPE_CHECKING, Any

import numpy as np

from antrange._core.units import Complexes, Floats, from_db, to_db, wrap_deg
from antrange.comparison._frequencies import is_gain_table
from antrange.comparison._pairing import Pair
from antrange.comparison._residual import DIRECTIONS, Residual, floored, mean
from antrange.pattern._metrics import Lobe, Metrics, metrics, nulls, peak_index, sidelobes
from antrange.pattern._pattern import Pattern

if TYPE_CHECKING:
    from pandas import DataFrame

METRICS = (
    "peak_db",
    "peak_theta_deg",
    "peak_phi_deg",
    "directivity_dbi",
    "efficiency",
    "beamwidth_deg",
    "sidelobe_db",
    "front_to_back_db",
    "axial_ratio_db",
    "cross_polar_discrimination_db",
)
# Phase and axial ratio mean little further than this under the peak.
_STRONG_DB = 20.0
# Above this an axial ratio just says "linear".
_LINEAR_DB = 20.0


def strong_weight(pair: Pair, theory: Pattern, result: Residual) -> Floats:
    """The weights of the used samples in which both sides are well clear of their nulls."""
    weaker = np.minimum(theory.gain_db, pair.measured.gain_db - result.level_db)
    return np.asarray(result.weight * (weaker > result.peak_db - _STRONG_DB) * ~pair.unreliable)


def phased(measured: Pattern, theory: Pattern) -> tuple[Complexes, Complexes] | None:
    """Both sides' complex fields, of shape (component, frequency, θ, φ), if both know their phase."""
    if measured.is_vector and theory.is_vector and not np.iscomplexobj(measured.field()):
        return np.stack([measured.e_theta, measured.e_phi]), np.stack([theory.e_theta, theory.e_phi])
    if measured.is_vector and not np.iscomplexobj(measured.field()) and len(theory.fields) == 1:
        ours = measured.field(next(iter(theory.fields)))
    else:
        ours = measured.field()
    theirs = theory.field()
    if theory.polarisation == "total" and theory.is_vector and np.iscomplexobj(ours):
        # One channel of unstated polarisation has the phase of the component that carries the power.
        fields = [theory.field(name) for name in ("theta", "phi", "co", "cross", "rhcp", "lhcp")]
        theirs = max(fields, key=lambda values: round(float(np.nansum(np.abs(values) ** 2)), 9))
    return (ours[None], theirs[None]) if np.iscomplexobj(ours) and np.iscomplexobj(theirs) else None


def phase_product(measured: Pattern, theory: Pattern) -> Complexes | None:
    """Measured times conjugate theory: its angle is the phase residual."""
    fields = phased(measured, theory)
    return None if fields is None else np.asarray((fields[0] * fields[1].conj()).sum(axis=0))


def constant_phase(product: Complexes, weight: Floats) -> Floats:
    """The mean phase difference in radians at each frequency, which a range's cables make arbitrary."""
    first = np.nan_to_num(np.angle(mean(product, weight, DIRECTIONS)))
    return np.asarray(first + np.nan_to_num(mean(np.angle(product * np.exp(-1j * first)), weight, DIRECTIONS)))


def phase_rms_deg(product: Complexes, weight: Floats) -> float:
    left = np.angle(product * np.exp(-1j * constant_phase(product, weight)))
    return float(np.degrees(np.sqrt(mean(left**2, weight))))


def _stray(measured_db: Floats, theory_db: Floats, result: Residual) -> Floats:
    """The field, over the theory's peak, that an unwanted signal needs to explain each difference."""
    with np.errstate(invalid="ignore"):
        return np.abs(from_db(measured_db - result.offset_db - result.peak_db) - from_db(theory_db - result.peak_db))


def _correlation(measured: Pattern, theory: Pattern, weight: Floats) -> float:
    """|<m, t>| / (|m| |t|), averaged over frequency: of complex fields where known, else of magnitudes."""
    ours, theirs = phased(measured, theory) or (np.abs(measured.field())[None], np.abs(theory.field())[None])
    inner = [
        np.abs(mean((a * b.conj()).sum(axis=0), weight, DIRECTIONS))
        for a, b in ((ours, theirs), (ours, ours), (theirs, theirs))
    ]
    with np.errstate(invalid="ignore", divide="ignore"):
        each = inner[0] / np.sqrt(inner[1] * inner[2])
    return float(np.minimum(mean(each, np.isfinite(each) * 1.0), 1))


def uncertainty_db(measured: Pattern, result: Residual) -> Floats | None:
    """The residual's standard uncertainty. Removing an offset removes the mean of the common terms too."""
    if not {"u_common_db", "u_independent_db"} & measured.layers.keys():
        return None
    zero = np.zeros(measured.shape)
    common = measured.layers.get("u_common_db", zero)
    if result.offset_db.any():
        common = common - mean(common, result.weight * np.isfinite(common), DIRECTIONS)
    return np.asarray(np.hypot(common, measured.layers.get("u_independent_db", zero)))


def figures(pair: Pair, theory: Pattern, result: Residual) -> dict[str, Any]:
    """The headline figures. Those that the data can't support are left out."""
    measured, weight = pair.measured, result.weight
    worst = np.unravel_index(np.nanargmax(np.abs(result.db)), result.db.shape)
    stray = _stray(measured.gain_db, theory.gain_db, result)
    found: dict[str, Any] = {
        "rms_db": result.rms_db,
        "max_db": float(abs(result.db[worst])),
        "offset_db": float(result.offset_db[result.used.any(axis=DIRECTIONS)].mean()),
        "samples": int(result.used.sum()),
        "bias_db": round(float(mean(result.db, weight)), 12) + 0.0,
        "worst_theta_deg": float(measured.theta_deg[worst[1]]),
        "worst_phi_deg": float(measured.phi_deg[worst[2]]),
        "stray_db": max(float(to_db(np.sqrt(mean(stray**2, weight)))), -300.0),
        "stray_max_db": max(float(to_db(stray[result.used].max())), -300.0),
    }
    strong = strong_weight(pair, theory, result)
    if not is_gain_table(measured):
        found["correlation"] = _correlation(measured, theory, weight)
        if (product := phase_product(measured, theory)) is not None:
            found["phase_rms_deg"] = phase_rms_deg(product, strong)
    if "opposite" in measured.components and "opposite" in theory.components:
        ours, theirs = (np.minimum(side.axial_ratio_db, _LINEAR_DB) for side in (measured, theory))
        elliptical = strong * (np.minimum(ours, theirs) < _LINEAR_DB)
        # A linear antenna is a little elliptical here and there, which is no figure of merit.
        if elliptical.sum() > 0.25 * strong.sum():
            found["axial_ratio_rms_db"] = float(np.sqrt(mean((ours - theirs) ** 2, elliptical)))
    if (spread := uncertainty_db(measured, result)) is not None:
        found["inside_uncertainty"] = float(mean((np.abs(result.db) <= 2 * spread) * 1.0, weight * (spread >= 0)))
    return {key: value for key, value in found.items() if not np.isnan(value)}


def breakdown(pair: Pair, theory: Pattern, result: Residual, *, others: bool = True) -> "DataFrame":
    """A row for each frequency and polarisation. Other polarisations share the first one's offset and directions."""
    import pandas as pd

    measured = pair.measured
    names = [name for name in measured.components if name in theory.components and others]
    if "rhcp" in names:
        names = [name for name in names if name not in ("dominant", "opposite")]
    tables = []
    for name in dict.fromkeys([measured.polarisation, *names]):
        if name == measured.polarisation:
            ours, theirs, difference = measured.gain_db, theory.gain_db, result.db
        else:
            ours, theirs = measured.db(name), theory.db(name)
            with np.errstate(invalid="ignore"):
                floor = result.peak_db - pair.settings.range_db
                difference = floored(ours - result.level_db, theirs, floor, pair.unreliable)
            difference = difference + result.level_db - result.offset_db
        weight = result.weight * ~np.isnan(difference)
        columns = {
            "samples": (weight > 0).sum(axis=DIRECTIONS),
            "offset_db": result.offset_db,
            "bias_db": mean(difference, weight, DIRECTIONS),
            "rms_db": np.sqrt(mean(difference**2, weight, DIRECTIONS)),
            "max_db": np.max(np.abs(difference), DIRECTIONS, where=weight > 0, initial=0),
            "stray_db": np.maximum(to_db(np.sqrt(mean(_stray(ours, theirs, result) ** 2, weight, DIRECTIONS))), -300),
        }
        flat = {key: np.ravel(values) for key, values in columns.items()}
        tables.append(pd.DataFrame({"frequency_hz": measured.frequency_hz, "polarisation": name, **flat}))
    table = pd.concat(tables).sort_values("frequency_hz", kind="stable")
    return table[table["samples"] > 0].reset_index(drop=True)


def side_by_side(measured: dict[str, Any], theory: dict[str, Any]) -> "DataFrame":
    """The metrics that either side has, with their differences."""
    import pandas as pd

    table = pd.DataFrame({"measured": measured, "theory": theory}, dtype=float).dropna(how="all")
    difference = (table["measured"] - table["theory"]).where(np.isfinite(table).all(axis=1))
    angles = table.index.isin(["peak_theta_deg", "peak_phi_deg"])
    table["difference"] = np.where(angles, wrap_deg(difference), difference)
    return table.rename_axis("metric").reset_index()


def by_name(found: Metrics) -> dict[str, float | None]:
    return {name: getattr(found, name) for name in METRICS}


def pattern_metrics(pattern: Pattern) -> dict[str, float | None]:
    return by_name(metrics(pattern))


def in_one_plane(measured: Pattern, theory: Pattern) -> tuple[Pattern, Pattern]:
    """Two grids cut through the theory's peak. Noise would choose the plane through the measurement's own."""
    if measured.is_cut:
        return measured, theory
    phi = float(theory.phi_deg[peak_index(theory)[1]])
    return measured.cut(phi_deg=phi), theory.cut(phi_deg=phi)


def _partners(ours: tuple[Lobe, ...], theirs: tuple[Lobe, ...]) -> list[tuple[Lobe | None, Lobe | None]]:
    """Lobes paired where each is the other's nearest, within 15 degrees."""
    apart = np.abs(wrap_deg(np.subtract.outer([a.angle_deg for a in ours], [b.angle_deg for b in theirs])))
    paired = {}
    if apart.size:
        nearest = apart.argmin(axis=1)
        paired = {i: int(j) for i, j in enumerate(nearest) if apart[:, j].argmin() == i and apart[i, j] <= 15}
    rows: list[tuple[Lobe | None, Lobe | None]] = [
        (a, theirs[paired[i]] if i in paired else None) for i, a in enumerate(ours)
    ]
    return rows + [(None, b) for j, b in enumerate(theirs) if j not in paired.values()]


def lobes(measured: Pattern, theory: Pattern, range_db: float) -> "DataFrame":
    """The sidelobes and nulls of two cuts at one frequency, side by side."""
    import pandas as pd

    rows: list[tuple[Any, ...]] = []
    if np.isfinite(measured.gain_db).any():
        for kind, find in (("sidelobe", sidelobes), ("null", nulls)):
            for two in _partners(find(measured, prominence_db=3.0), find(theory, prominence_db=3.0)):
                angle = [lobe.angle_deg if lobe else np.nan for lobe in two]
                level = [max(lobe.level_db, -100) if lobe else np.nan for lobe in two]
                # What one side alone has, down in the noise, is no feature of the antenna.
                if all(two) or np.nanmax(level) > -range_db:
                    rows.append((kind, *angle, *level))
    rows.sort(key=lambda row: (row[0] == "null", np.nanmean([row[1], row[2]])))
    return pd.DataFrame(rows, columns=["kind", "measured_deg", "theory_deg", "measured_db", "theory_db"])
