"""Error correction for analysers that return raw data: the 3-term and 12-term models (Rytting, 1980).

scikit-rf solves the terms from the standards. They are applied here, so that a whole scan takes one pass.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from antrange._core.errors import InputError, naming, warn
from antrange._core.units import Array, Complexes, Floats, hertz
from antrange.calibration._readings import band, frequencies
from antrange.pattern._scan import Scan

if TYPE_CHECKING:
    from skrf import Network

Raw = TypeVar("Raw", bound="Scan | Network")

_IDEAL = {"short": -1.0, "open": 1.0, "load": 0.0}
_NAMES = ("directivity", "source match", "reflection tracking", "load match", "transmission tracking", "isolation")


@dataclass(frozen=True, eq=False)
class ErrorTerms:
    """For each port that was driven, six rows against frequency: directivity, source match, reflection tracking,
    load match, transmission tracking and isolation. A one-port calibration has only the first three."""

    frequency_hz: Floats
    ports: tuple[Complexes, ...]

    def _at(self, frequency_hz: Floats) -> list[Complexes]:
        """Each port's terms at some of the frequencies that they were solved for."""
        with naming("the calibration"):
            return [terms[:, _places(frequency_hz, self.frequency_hz)] for terms in self.ports]


def _places(frequency_hz: Floats, held_hz: Floats) -> Array:
    """Error terms turn quickly with frequency, so they are never interpolated."""
    nearest = np.round(np.interp(frequency_hz, held_hz, np.arange(len(held_hz)))).astype(int)
    if (missed := ~np.isclose(held_hz[nearest], frequency_hz, rtol=1e-7)).any():
        raise InputError(f"has {len(held_hz)} frequencies ({band(held_hz)}), but not {hertz(frequency_hz[missed][0])}")
    return nearest


def _port_terms(measured: Mapping[str, "Network"], models: Mapping[str, "Network"], port: int) -> Complexes:
    import skrf

    grid = measured["short"].frequency

    def one_port(values: Array) -> "Network":
        return skrf.Network(frequency=grid, s=np.broadcast_to(values, grid.f.shape).astype(complex))

    def own(name: str, network: "Network", row: int, column: int) -> Complexes:
        with naming(name):
            return np.asarray(network.s[_places(grid.f, network.f), row % network.nports, column % network.nports])

    raw = [own(name, measured[name], port, port) for name in _IDEAL]
    true = [own(f"{n}_model", models[n], port, port) if n in models else np.array(v) for n, v in _IDEAL.items()]
    apart = np.abs([raw[0] - raw[1], raw[0] - raw[2], raw[1] - raw[2]])
    if not (apart.min(axis=0) > 1e-4 * apart.max(axis=0)).all():
        raise InputError("two of the short, open and load read the same; is one file given twice?")
    calibration = skrf.calibration.OnePort(measured=list(map(one_port, raw)), ideals=list(map(one_port, true)))
    terms = [calibration.coefs[name] for name in _NAMES[:3]]
    if "thru" not in measured:
        return np.array(terms)
    other = 1 - port
    load_match = calibration.apply_cal(one_port(own("thru", measured["thru"], port, port))).s[:, 0, 0]
    leak = own("isolation", measured["isolation"], other, port) if "isolation" in measured else 0 * load_match
    tracking = (own("thru", measured["thru"], other, port) - leak) * (1 - terms[1] * load_match)
    if not (np.abs(tracking) > 0).all():
        raise InputError("thru: holds no transmission")
    return np.array([*terms, load_match, tracking, leak])


def solve_errors(measured: Mapping[str, "Network"], models: Mapping[str, "Network"] | None = None) -> ErrorTerms:
    """The error terms from raw readings of a "short", "open" and "load", and for two ports a flush "thru".

    "isolation" is optional. `models` holds the true reflections of standards that are not ideal. The reverse terms
    are solved if the thru has a reverse transmission and the other standards were read on both ports.
    """
    for name in measured.keys() & {"thru", "isolation"}:
        if measured[name].nports != 2:
            raise InputError(f"{name}: should have two ports, not {measured[name].nports}")
    both = "thru" in measured and measured["thru"].s[:, 0, 1].any()
    both = both and all(measured[name].nports == 2 for name in _IDEAL) and measured["short"].s[:, 1, 1].any()
    ports = tuple(_port_terms(measured, models or {}, port) for port in range(1 + bool(both)))
    return ErrorTerms(frequencies(measured["short"]), ports)


def _traces(data: Raw) -> dict[str, Complexes]:
    if isinstance(data, Scan):
        return dict(data.traces)
    if data.nports > 2:
        raise InputError(f"has {data.nports} ports, but error correction is for one or two")
    held = {f"S{i + 1}{j + 1}": data.s[:, i, j] for i in range(data.nports) for j in range(data.nports)}
    # An analyser that drives one port writes zeros for the other.
    return {name: values for name, values in held.items() if values.any() or name[2] == "1"}


def _with_traces(data: Raw, traces: Mapping[str, Complexes]) -> Raw:
    if isinstance(data, Scan):
        return cast(Raw, replace(data, traces={**data.traces, **traces}))
    changed = data.copy()
    for name, values in traces.items():
        changed.s[:, int(name[1]) - 1, int(name[2]) - 1] = values
    return cast(Raw, changed)


def remove_errors(data: Raw, errors: ErrorTerms) -> Raw:
    """A Network or a Scan corrected. Without the reverse readings, the second port's match is left in."""
    raw, ports = _traces(data), errors._at(frequencies(data))
    forward = ports[0]
    if len(forward) == 3:
        if "S11" not in raw:
            raise InputError(f"holds {', '.join(raw)}, but a one-port correction needs S11")
        seen = (raw["S11"] - forward[0]) / forward[2]
        return _with_traces(data, {"S11": seen / (1 + forward[1] * seen)})
    if "S21" not in raw:
        raise InputError(f"holds {', '.join(raw)}, but a two-port correction needs S21")
    n11 = (raw["S11"] - forward[0]) / forward[2] if "S11" in raw else 0 * raw["S21"]
    n21 = (raw["S21"] - forward[5]) / forward[4]
    first = 1 + n11 * forward[1]
    if len(ports) == 1 or not raw.keys() >= {"S11", "S12", "S22"}:
        warn(f"without readings from both ports, the match of {'port 2' if 'S11' in raw else 'each port'} is left in")
        return _with_traces(data, {name: v / first for name, v in (("S11", n11), ("S21", n21)) if name in raw})
    reverse = ports[1]
    n22, n12 = (raw["S22"] - reverse[0]) / reverse[2], (raw["S12"] - reverse[5]) / reverse[4]
    second = 1 + n22 * reverse[1]
    divisor = first * second - n21 * n12 * forward[3] * reverse[3]
    corrected = {
        "S11": n11 * second - forward[3] * n21 * n12,
        "S21": n21 * (second - n22 * forward[3]),
        "S12": n12 * (first - n11 * reverse[3]),
        "S22": n22 * first - reverse[3] * n21 * n12,
    }
    return _with_traces(data, {name: values / divisor for name, values in corrected.items()})


def add_errors(data: Raw, errors: ErrorTerms) -> Raw:
    """What an analyser with these errors would read: the inverse of `remove_errors`."""
    true = _traces(data)
    raw = {}
    for terms, (own, other) in zip(errors._at(frequencies(data)), ((1, 2), (2, 1)), strict=False):
        s11, s21, s12, s22 = (true.get(f"S{i}{j}", 0) for j in (own, other) for i in (own, other))
        load = terms[3] if len(terms) > 3 else 0
        seen = s11 + s21 * s12 * load / (1 - s22 * load)
        raw[f"S{own}{own}"] = terms[0] + terms[2] * seen / (1 - terms[1] * seen)
        if len(terms) > 3:
            raw[f"S{other}{own}"] = terms[5] + terms[4] * s21 / ((1 - terms[1] * seen) * (1 - s22 * load))
    return _with_traces(data, {name: values for name, values in raw.items() if name in true})
