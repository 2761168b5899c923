"""Circular gain and axial ratio from the readings of a spinning linear source."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, warn
from antrange._core.progress import progress
from antrange._core.units import Array, Floats, Ints, from_db, to_db, wrap_deg
from antrange.calibration._envelope import hand_share
from antrange.calibration._readings import (
    MOST_U_DB,
    flagged,
    level_of,
    middle,
    trusted_only,
    with_meta,
    without_uncertainty,
)
from antrange.calibration._stepped import Groups, fit_fields, fit_powers, fit_turns
from antrange.calibration._trace import FEWEST_READINGS, Resolved, resolve_trace
from antrange.formats._cuts import readings
from antrange.pattern._axis import merge
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan


def circular_gain_db(upper_db: ArrayLike, axial_ratio_db: ArrayLike) -> Floats:
    """The dominant hand's gain in dBic from the upper envelope in dBi (Franczyk, 1987, Eq. 4.20).

    The correction runs from +3.01 dB for a circular antenna to -3.01 dB for a linear one.
    """
    return np.asarray(np.add(upper_db, to_db((1 + from_db(-np.asarray(axial_ratio_db, dtype=float))) / np.sqrt(2))))


def upper_envelope_db(gain_dbic: ArrayLike, axial_ratio_db: ArrayLike) -> Floats:
    """The inverse of `circular_gain_db`."""
    return np.asarray(np.subtract(gain_dbic, circular_gain_db(0.0, axial_ratio_db)))


def spinning_scan(pattern: Pattern, theta_deg: ArrayLike, phi_deg: ArrayLike, source_deg: ArrayLike) -> Scan:
    """What a linear source at these angles reads of a pattern, on its scale: the inverse of `rotating_linear`."""
    if not pattern.is_vector:
        raise InputError("a spinning source needs a pattern with both polarisations and their phases")
    theta, phi, source = (np.ravel(values) for values in np.broadcast_arrays(theta_deg, phi_deg, source_deg))
    fields = pattern.sample(theta, phi)
    s21 = fields["theta"] * np.cos(np.radians(source)) + fields["phi"] * np.sin(np.radians(source))
    time, meta = np.arange(len(theta), dtype=float), {"level": pattern.level, "spinning": True}
    return Scan(pattern.frequency_hz, {"S21": s21.T}, theta, phi, source, time, time < 0, name=pattern.name, meta=meta)


@dataclass(frozen=True, eq=False)
class _Rows:
    """Readings in the order taken; `voltage` and `marks` have the shape (readings, frequencies)."""

    theta_deg: Floats
    phi_deg: Floats
    voltage: Array
    source_deg: Floats | None
    marks: Floats

    def cuts(self) -> Iterator[tuple[Ints, Floats]]:
        """The readings of each cut, and the angle that changes along it."""
        moves = [np.count_nonzero(np.abs(np.diff(angle)) > 1e-9) for angle in (self.theta_deg, self.phi_deg)]
        along, fixed = (self.theta_deg, self.phi_deg) if moves[0] >= moves[1] else (self.phi_deg, self.theta_deg)
        index = merge(fixed)[1]
        for cut in range(index.max() + 1):
            yield (chosen := np.flatnonzero(index == cut)), along[chosen]


def _directions(scan: Scan) -> tuple[Floats, Floats]:
    """Each reading's θ and φ. Those that were planned alike get the mean of their read-backs."""
    taken, angles = ~scan.reference, []
    for name, read in (("theta", scan.theta_deg[taken]), ("phi", scan.phi_deg[taken])):
        if not np.isfinite(read).all():
            raise InputError("the scan has points whose angles are not known")
        planned = scan.columns.get(f"planned_{name}_deg", getattr(scan, f"{name}_deg"))[taken]
        same = Groups(merge(planned)[1])
        angles.append(np.round(planned + (same.sum(wrap_deg(read - planned)) / same.count)[same.index], 9) + 0.0)
    return angles[0], angles[1]


def _rows(data: Pattern | Scan) -> _Rows:
    if isinstance(data, Scan):
        taken = ~data.reference
        if not taken.any():
            raise InputError("the scan has no points")
        source = data.source_deg[taken]
        # A source that a free-running motor turns has no angle in the record.
        turned = np.isfinite(source).all() and np.ptp(source) > 0
        return _Rows(*_directions(data), data.s21[taken], source if turned else None, np.zeros((len(source), 1)))
    if len(data.fields) > 1:
        raise InputError(f"holds {' and '.join(data.fields)}, not a spinning source's trace; choose one with --column")
    if data.shape[1:] == (1, 1):
        raise InputError("holds one direction, not a trace against angle")
    grid = np.meshgrid(data.theta_deg, data.phi_deg, indexing="ij")
    # Each cut runs along the angle that has the more samples.
    axes = (1, 0) if data.shape[1] >= data.shape[2] else (0, 1)
    theta, phi = (angle.transpose(axes).ravel() for angle in grid)
    voltage, marks = (
        np.moveaxis(values, 0, -1).transpose(*axes, 2).reshape(len(theta), -1)
        for values in (np.abs(data.field()), data.layers.get("unreliable", np.zeros(data.shape)))
    )
    if "readings" in data.meta and data.is_cut and data.shape[0] == 1:
        angle, level = readings(data)
        at = np.round(np.interp(angle, data.angle_deg, np.arange(len(theta)))).astype(int)
        return _Rows(theta[at], phi[at], from_db(level)[:, None], None, marks[at])
    return _Rows(theta, phi, voltage, None, marks)


def _by_cuts(rows: _Rows) -> list[Resolved]:
    """Every reading resolved, for each frequency."""
    cuts, results = list(rows.cuts()), []
    longest = max(len(chosen) for chosen, _ in cuts) if len(cuts) > 1 else 0
    back = np.argsort(np.concatenate([chosen for chosen, _ in cuts]))
    with progress("Fitting the ripple", rows.voltage.shape[1] * len(cuts)) as advance:
        for voltage in rows.voltage.T:
            parts = []
            for chosen, angle in cuts:
                source = None if rows.source_deg is None else rows.source_deg[chosen]
                if longest >= FEWEST_READINGS > np.isfinite(voltage[chosen]).sum():
                    parts.append(Resolved.unknown(len(chosen)))  # the stub that an interrupted scan leaves
                else:
                    parts.append(resolve_trace(angle, voltage[chosen], source))
                advance(1)
            names = ("mean_db", "depth", "u_db", "doubtful", "hand")
            columns = {name: np.concatenate([getattr(part, name) for part in parts])[back] for name in names}
            complaints = {kind: words for part in parts for kind, words in part.complaints.items()}
            results.append(Resolved(**columns, facts=parts[0].facts, complaints=complaints))
    return results


def _from_resolved(
    results: list[Resolved], rows: _Rows, index: Ints | slice
) -> tuple[dict[str, Array], dict[str, Array]]:
    for words in {kind: words for result in results for kind, words in result.complaints.items()}.values():
        warn(words)
    mean_db, depth, u_db, doubtful, hand = (
        np.stack([getattr(result, name) for result in results], axis=1)[index]
        for name in ("mean_db", "depth", "u_db", "doubtful", "hand")
    )
    dominant = from_db(mean_db) * np.sqrt(hand_share(depth))
    opposite = dominant * depth / hand_share(depth)
    layers = {"u:noise": np.minimum(u_db, MOST_U_DB), "unreliable": np.fmax(doubtful, rows.marks)}
    if (hand[np.isfinite(dominant)] != 0).all():
        return {"rhcp": np.where(hand > 0, dominant, opposite), "lhcp": np.where(hand > 0, opposite, dominant)}, layers
    return {"dominant": dominant, "opposite": opposite}, layers


def _by_phase(rows: _Rows, groups: Groups, source_deg: Floats) -> tuple[dict[str, Array], dict[str, Array]] | None:
    """Whole fields from complex readings, unless their phases fit far worse than their levels do."""
    if not rows.voltage.imag.any():
        return None
    fields, noise, u_db = fit_fields(groups, source_deg, rows.voltage)
    at = middle(rows.voltage[0])
    power = groups.sum(np.abs(rows.voltage[:, at]) ** 2) / groups.count
    strong = (power > power.max() / 10) & (groups.count > 3)
    if strong.any() and (unexplained := np.median(noise[strong, at] / power[strong])) > 0.03**2:
        squares = fit_powers(groups, 2 * np.radians(source_deg), np.abs(rows.voltage[:, at]) ** 2)[1]
        if unexplained > 5 * np.median(squares[strong] / (groups.count[strong] - 3)):
            warn("the phase does not follow the source's angle, so only the levels are used and the hand is unknown")
            return None
    layers = {"u:noise": np.minimum(u_db, MOST_U_DB)[groups.index]} if np.isfinite(u_db).any() else {}
    return {"theta": fields[groups.index, 0], "phi": fields[groups.index, 1]}, layers


def _solved(rows: _Rows) -> tuple[dict[str, Array], dict[str, Array], dict[str, float]]:
    """Fields and layers for every reading, of shape (readings, frequencies), and figures for the summary."""
    theta, phi = merge(rows.theta_deg)[1], merge(rows.phi_deg)[1]
    groups = Groups(np.unique(theta * (phi.max() + 1) + phi, return_inverse=True)[1])
    powers, results = np.abs(rows.voltage.T) ** 2, None
    if rows.source_deg is None:
        turns = [fit_turns(groups, power) for power in powers]
        results = [turn for turn in turns if turn] if all(turns) else None
    elif np.median(groups.count) > 1:
        whole = _by_phase(rows, groups, rows.source_deg)
        if whole is not None and np.isfinite(whole[0]["theta"]).mean() > 0.5:
            return *whole, {"readings_a_direction": float(np.median(groups.count))}
        results = [fit_powers(groups, 2 * np.radians(rows.source_deg), power)[0] for power in powers]
        results = results if np.isfinite(results[0].mean_db).mean() > 0.5 else None
    index: Ints | slice = groups.index
    if results is None:
        if (
            rows.source_deg is not None
            and np.abs(np.sin(2 * np.radians(rows.source_deg - rows.source_deg[0]))).max() < 0.3
        ):
            raise InputError(
                "the spin is too sparsely sampled to resolve: the source takes only two angles; with levels alone, "
                "three or more are needed in each half turn"
            )
        results, index = _by_cuts(rows), slice(None)
    return *_from_resolved(results, rows, index), results[middle(powers)].facts


def unspin(data: Pattern | Scan) -> tuple[Pattern, dict[str, Floats], dict[str, float]]:
    """As `rotating_linear`, with the strongest cut's readings and envelopes, and figures for the summary."""
    rows = _rows(without_uncertainty(data))
    if (floor_db := data.meta.get("floor_db")) is not None:
        rows = replace(rows, voltage=np.where(to_db(rows.voltage) <= floor_db + 1e-6, np.nan, rows.voltage))
    fields, layers, facts = _solved(rows)
    where = data.frequency_hz, rows.theta_deg[:, None], rows.phi_deg[:, None]
    keys = {"level": level_of(data), "polarisation": "dominant", "name": data.name, "meta": data.meta}
    pattern = Pattern.from_samples(*where, fields, layers=layers, **keys)  # type: ignore[arg-type]
    if (missing := np.isnan(next(iter(fields.values()))).all(axis=1) & (np.abs(rows.voltage) > 0).any(axis=1)).any():
        warn(f"{missing.sum()} readings are left out: they are too few in their direction or cut to resolve")
    if isinstance(data, Scan) and "trusted_above_db" in data.meta:
        least = np.array(data.meta["trusted_above_db"], dtype=float)[np.argsort(data.frequency_hz), None, None]
        pattern = flagged(pattern, pattern.gain_db < least)
    if "trusted_hz" in data.meta:
        pattern = trusted_only(pattern, *data.meta["trusted_hz"])
    stale = ("level", "spinning", "readings", "floor_db", "noise_floor_db", "trusted_above_db")

    at = middle(data.frequency_hz)
    chosen, angle = max(rows.cuts(), key=lambda cut: float(np.fmax.reduce(np.abs(rows.voltage[cut[0], at]))))
    first, second = (values[chosen, at] for values in fields.values())
    if "theta" in fields:
        first, second = (np.abs(first + sign * 1j * second) / np.sqrt(2) for sign in (1, -1))
    trace = {"angle_deg": angle, "level_db": to_db(rows.voltage[chosen, at])}
    trace |= {"upper_db": to_db((first + second) / np.sqrt(2)), "lower_db": to_db((first - second) / np.sqrt(2))}
    return with_meta(pattern, **dict.fromkeys(stale)), trace, facts


def rotating_linear(data: Pattern | Scan) -> Pattern:
    """The dominant hand's gain and the axial ratio, from a trace or scan taken with a spinning linear source.

    A trace in dBi gives dBic. The spin's rate need not be known or steady. Which hand is dominant follows only from
    a Scan that has the source's angles and the phase. The layer `unreliable` marks the ends of a trace and
    wherever the spin is too slow for the pattern, and `u:noise` is the fit's standard uncertainty.
    """
    return unspin(data)[0]
