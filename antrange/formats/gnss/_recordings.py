"""Many files as one recording."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from antrange._core.errors import InputError, naming, warn
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats.gnss._angles import with_angles
from antrange.formats.gnss._csv import read_snr_csv
from antrange.formats.gnss._geodesy import SAME_SITE_M, Site, distance_m, site_of
from antrange.formats.gnss._gnssrefl import read_gnssrefl
from antrange.formats.gnss._logs import read_log
from antrange.formats.gnss._orbits import read_orbits
from antrange.formats.gnss._registry import ORBITS
from antrange.formats.gnss._rinex import read_observations
from antrange.formats.gnss._table import COLUMNS, NoEpochsError, seconds, snr_table

_READERS: dict[str, Callable[[File], pd.DataFrame]] = {
    "rinex": read_observations,
    "nmea": read_log,
    "ubx": read_log,
    "gnssrefl": read_gnssrefl,
}


def _joined_attrs(tables: Sequence[pd.DataFrame]) -> dict[str, Any]:
    attrs: dict[str, Any] = {}
    for key in dict.fromkeys(key for table in tables for key in table.attrs):
        values = [table.attrs[key] for table in tables if key in table.attrs]
        attrs[key] = ", ".join(dict.fromkeys(values)) if isinstance(values[0], str) else values[0]
        if key == "antenna" and len(set(values)) > 1:
            warn(f"the files are of different antennas: {attrs[key]}")
    if sites := [site for table in tables if (site := site_of(table.attrs))]:
        middle = Site(*np.quantile(sites, 0.5, axis=0, method="nearest").tolist())
        apart = max(distance_m(middle, site) for site in sites)
        if apart > SAME_SITE_M:
            warn(f"the files were recorded at different sites, up to {apart:,.0f} m from their middle")
        attrs["site"] = middle._asdict()
    if "site_spread_m" in attrs:
        attrs["site_spread_m"] = float(
            np.median([t.attrs["site_spread_m"] for t in tables if "site_spread_m" in t.attrs])
        )
    return attrs


def _repeats(tables: Sequence[pd.DataFrame], satellite: Any, signal: Any) -> Any:
    """The rows that say just what an earlier file has said. Repeats within one file are the receiver's own."""
    source = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    rows = pd.DataFrame({"satellite": satellite, "signal": signal, "source": source})
    rows["time"] = np.concatenate([seconds(table) for table in tables])
    rows["snr"] = np.concatenate([table["snr_dbhz"] for table in tables])
    first = rows.groupby(["time", "satellite", "signal"], observed=True, sort=False).transform("first")
    again = (first["source"] != source).to_numpy()
    same = again & (np.abs(first["snr"] - rows["snr"]) <= 0.5).to_numpy()
    if again.sum() > 100 and same.sum() < 0.9 * again.sum():
        warn(f"{again.sum():,} samples are in two files with different SNR, as if from two antennas; all are kept")
        return np.zeros(len(rows), bool)
    if same.any():
        warn(f"{same.sum():,} samples are in more than one file, and are counted once")
    return same


def joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table in order of time, whatever the order of the parts."""
    parts = [table for table in tables if len(table)] or tables[:1]
    if len(parts) == 1:
        return parts[0]
    satellite, signal = (union_categoricals([part[name] for part in parts]) for name in COLUMNS[1:3])
    azimuth, elevation, snr = (np.concatenate([part[name] for part in parts]) for name in COLUMNS[3:])
    times = [seconds(part) for part in parts]
    starts, ends = np.array(sorted((time[0], time[-1]) for time in times)).T
    if (starts[1:] <= ends[:-1]).any():
        snr[_repeats(parts, satellite, signal)] = 0
    return snr_table(np.concatenate(times), satellite, signal, azimuth, elevation, snr, _joined_attrs(parts))


def read_recording(files: Sequence[tuple[File, str]], options: ReadOptions) -> pd.DataFrame:
    """The recording in files of the named formats. Orbit files among them give its angles."""
    recordings = [(file, name) for file, name in files if name not in ORBITS]
    if not recordings:
        raise InputError(f"{files[0][0].path}: holds orbits, not a recording; give it with the observations, as --nav")
    tables, empty = [], []
    for file, name in recordings:
        with naming(file.path):
            try:
                tables.append(read_snr_csv(file, options) if name == "snr" else _READERS[name](file))
            except NoEpochsError as error:
                empty.append(f"{file.path}: {error}")
    if not tables:
        raise InputError(empty[0])
    for fault in empty:
        warn(f"{fault}, and was left out")
    table = joined(tables)
    if orbit_files := [file for file, name in files if name in ORBITS]:
        orbits = read_orbits(orbit_files)
        with naming(recordings[0][0].path):
            return with_angles(table, orbits)
    return table
