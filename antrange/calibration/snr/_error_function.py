"""The error function: what site, satellite and receiver add to an antenna's gain."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from antrange._core.errors import InputError, warn
from antrange.calibration.snr._known import known_gain_db, known_part
from antrange.calibration.snr._signals import available, choose_carrier, located
from antrange.formats.gnss._angles import smoothed
from antrange.formats.gnss._names import carrier_hz
from antrange.formats.gnss._summary import signal_rows
from antrange.formats.gnss._table import tidied
from antrange.pattern._pattern import Pattern


def is_error_function(data: object) -> bool:
    return isinstance(data, pd.DataFrame) and "error_db" in data.columns


def _uncertainty_db(known: Pattern) -> float:
    """The known pattern's usual standard uncertainty, if it states one."""
    layers = [known.layers[name] for name in ("u_common_db", "u_independent_db") if name in known.layers]
    return float(np.sqrt(sum(np.nanmedian(layer) ** 2 for layer in layers if np.isfinite(layer).any())))


def error_function(
    reference: pd.DataFrame, known: Pattern, *, signals: Sequence[str] = (), test: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The reference recording's rows on one carrier, with `error_db`: SNR less the known gain towards the satellite.

    After Bauregger, Walter and Enge, section 5. It holds for one mount, receiver and cable, while the surroundings
    stay as they are. The carrier is the one that suits `known`; `signals` (such as "S2X" or "G:S1C") narrows the
    choice, and so does the `test` recording that it is meant for.
    """
    table = located(tidied(reference), "the reference recording")
    held = available(table, signals, "the reference recording")
    name = "the test recording"
    wanted = held if test is None else available(located(tidied(test), name), signals, name)
    carrier = choose_carrier(held, wanted, known.frequency_hz)
    rows = [rows for key, rows in signal_rows(table).items() if key in held and carrier_hz(*key) == carrier]
    table = smoothed(table.iloc[np.sort(np.concatenate(rows))])
    known = known_part(known, carrier)
    gain = known_gain_db(known, table["azimuth_deg"].to_numpy(), table["elevation_deg"].to_numpy())
    if np.isnan(gain).all():
        raise InputError(
            f"the known pattern (θ from {known.theta_deg[0]:g}° to {known.theta_deg[-1]:g}°) has no gain towards any "
            "satellite; θ should be the angle from the zenith"
        )
    if (share := np.mean(np.isnan(gain) & (table["elevation_deg"] > 5))) > 0.02:
        warn(f"the known pattern has no gain towards {share:.0%} of the reference's samples, which are left out")
    result = table.assign(error_db=table["snr_dbhz"] - gain)[np.isfinite(gain)].reset_index(drop=True)
    result.attrs |= {
        "frequency_hz": carrier,
        "level": known.level,
        "known_uncertainty_db": _uncertainty_db(known),
    }
    return result
