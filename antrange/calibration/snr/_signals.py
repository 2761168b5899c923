"""Which signals make the pattern: one for each system, all on one carrier."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, warn
from antrange.formats.gnss._names import SYSTEMS, carrier_hz, is_semi_codeless
from antrange.formats.gnss._summary import signal_rows

# A pattern serves for carriers this near its frequency: L1's reaches GLONASS's and BeiDou's.
BAND = 0.03

Signal = tuple[str, str]


def label(signal: Signal) -> str:
    return f"{SYSTEMS[signal[0]]} {signal[1]}"


def _listed(signals: Mapping[Signal, int]) -> str:
    return ", ".join(map(label, signals)) or "none"


def located(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The rows that have an elevation. Some receivers give a satellite's angles with only one of its signals."""
    if not len(table):
        raise InputError(f"{name} holds no SNR samples")
    if table["elevation_deg"].isna().all():
        raise InputError(f"{name} has no satellite elevations; give navigation or SP3 files of its days with --nav")
    if (unknown := table["elevation_deg"].isna()).any():
        angles = ["azimuth_deg", "elevation_deg"]
        shared = table.groupby(["time", "satellite"], observed=True, sort=False)[angles].transform("first")
        table = table.assign(**{name: table[name].mask(unknown, shared[name]) for name in angles})
    return table[table["elevation_deg"].notna()]


def available(table: pd.DataFrame, wanted: Sequence[str], name: str) -> dict[Signal, int]:
    """How many samples each usable signal has. `wanted` holds such as S2X, E or G:S1C.

    SBAS satellites stand still and would swamp their bins, so they count only when they are asked for.
    """
    held = {key: len(rows) for key, rows in signal_rows(table).items() if np.isfinite(carrier_hz(*key))}
    chosen = {} if wanted else {key: count for key, count in held.items() if key[0] != "S"}
    for text in wanted:
        if (
            not (found := re.fullmatch(r"(?:([GRECJIS])(?::|$))?(S\d[A-Z]?)?", text.strip().upper()))
            or not text.strip()
        ):
            raise InputError(f"signal {text!r} should be a signal, a system or both, such as S2X, E or G:S1C")
        chosen |= {
            (system, signal): count
            for (system, signal), count in held.items()
            if (system == found[1] if found[1] else system != "S")
            and (not found[2] or signal.startswith(found[2]) or found[2].startswith(signal))
        }
    if not chosen:
        asked = " or ".join(wanted) or "usable signal"
        raise InputError(f"{name} has no {asked} with elevations; it has {_listed(held)}")
    return chosen


def pairs(reference: Mapping[Signal, int], test: Mapping[Signal, int], carrier: float) -> dict[Signal, Signal]:
    """For each system with signals on the carrier, the test recording's best and the reference's counterpart."""
    options = [
        # RINEX 2 and gnssrefl name only the band, which is as good as the same name.
        (
            (not is_semi_codeless(*ours), ours == theirs or 2 in (len(ours[1]), len(theirs[1]))),
            (ours == theirs, count),
            (ours, theirs),
        )
        for ours in test
        for theirs in reference
        if ours[0] == theirs[0] and carrier_hz(*ours) == carrier_hz(*theirs) == carrier
        if is_semi_codeless(*ours) == is_semi_codeless(*theirs)
        if (count := min(test[ours], reference[theirs]))
    ]
    best = max((kind for kind, _, _ in options), default=None)
    by_system = {pair[0][0]: pair for kind, _, pair in sorted(options) if kind == best}
    return dict(by_system[system] for system in SYSTEMS if system in by_system)


def choose_carrier(reference: Mapping[Signal, int], test: Mapping[Signal, int], known_hz: ArrayLike) -> float:
    """The carrier that suits the known pattern's frequencies, then has an open code, then GPS, then most samples."""
    known = np.atleast_1d(known_hz)

    def merit(carrier: float) -> tuple[bool, bool, bool, bool, int]:
        chosen = pairs(reference, test, carrier)
        return (
            bool((np.abs(known / carrier - 1) <= BAND).any()),
            not any(is_semi_codeless(*signal) for signal in chosen),
            any(system == "G" for system, _ in chosen),
            carrier == carrier_hz("G", "S1C"),
            sum(test[signal] for signal in chosen),
        )

    carriers = sorted(c for c in {carrier_hz(*signal) for signal in test} if pairs(reference, test, c))
    if not carriers:
        raise InputError(
            f"the recordings share no signal with elevations: the reference has {_listed(reference)}, "
            f"the test recording {_listed(test)}"
        )
    return max(carriers, key=merit)


def warn_of_signals(chosen: Mapping[Signal, Signal]) -> None:
    for ours, theirs in chosen.items():
        if is_semi_codeless(*ours):
            warn(
                f"{label(ours)} is {'usually ' * (len(ours[1]) == 2)}tracked semi-codeless: its SNR falls about twice "
                "as fast as the gain, so the difference between the antennas is exaggerated"
            )
        if ours != theirs and len(ours[1]) == len(theirs[1]):
            warn(f"{label(ours)} is calibrated by the reference's {theirs[1]}, whose level may differ by up to 3 dB")
