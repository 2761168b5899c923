"""GNSS recordings from files, folders and runs."""

import glob
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from antrange._core.errors import InputError, naming, warn
from antrange._core.files import PathLike
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats.gnss._angles import smoothed, with_angles
from antrange.formats.gnss._geodesy import Site
from antrange.formats.gnss._orbits import Orbits, read_orbits
from antrange.formats.gnss._recordings import joined
from antrange.formats.gnss._registry import GAIN_TABLE, ORBITS, RECORDINGS, read, recognise
from antrange.formats.gnss._table import COLUMNS, is_snr_table, tidied
from antrange.measurement._sources import Source, SourceLike, describe, is_run_number, resolve

if TYPE_CHECKING:
    from antrange.db._store import Database


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and not is_run_number(source)


def _format_of(path: Path) -> str | None:
    with naming(path):
        return recognise(File(path)) if path.is_file() else None


def _expanded(sources: Iterable[PathLike], wanted: Sequence[str]) -> dict[Path, str | None]:
    """Files and their formats. A folder gives those of the wanted formats; Windows leaves wildcards to us."""
    found: dict[Path, str | None] = {}
    for path in map(Path, sources):
        with naming(path):
            try:
                if path.is_dir():
                    inside = {file: name for file in sorted(path.iterdir()) if (name := _format_of(file)) in wanted}
                    if not inside:
                        raise InputError(f"the folder holds no GNSS {'orbits' if wanted == ORBITS else 'recordings'}")
                    found |= inside
                    continue
                matches = [] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
            except OSError as error:
                raise InputError((error.strerror or str(error)).lower()) from None
        found |= {file: _format_of(file) for file in matches or [path]}
    return found


def check_no_input(out: PathLike, sources: Iterable[str]) -> None:
    """Refuse to write over a file that is to be read, also as one of a folder or a wildcard."""
    for source in filter(_is_path, sources if Path(out).is_file() else ()):
        if any(path.is_file() and path.samefile(out) for path in _expanded([source], (*RECORDINGS, *ORBITS))):
            raise InputError(f"{out}: is one of the inputs; write to another name")


def gathered(sources: SourceLike) -> tuple[list[SourceLike], list[Path]]:
    """The parts of a recording, with all its files as one part; and the orbit files that were among them."""
    given = list(sources) if isinstance(sources, list | tuple) else [sources]
    found = _expanded(filter(_is_path, given), (*RECORDINGS, *ORBITS))
    orbits = [path for path, name in found.items() if name in ORBITS]
    files = [path for path, name in found.items() if name not in ORBITS]
    if gain := next((path for path in files if found[path] == GAIN_TABLE), None):
        raise InputError(f"{gain}: is a gain table, not a GNSS recording")
    parts = [*([files] if files else []), *(source for source in given if not _is_path(source))]
    if not parts:
        held = f"{orbits[0]}: holds orbits, not a recording; give it with --nav" if orbits else "no recording was given"
        raise InputError(held)
    return parts, orbits


def orbit_files(nav: PathLike | Sequence[PathLike]) -> list[Path]:
    """The navigation and SP3 files that are meant."""
    found = _expanded([nav] if isinstance(nav, str | os.PathLike) else nav, ORBITS)
    for path, name in found.items():
        if name not in ORBITS and path.is_file():
            raise InputError(f"{path}: is not a RINEX navigation file or an SP3 file of orbits")
    return list(found)


def orbits_in(paths: Sequence[Path]) -> Orbits | None:
    return read_orbits(map(File, dict.fromkeys(paths))) if paths else None


def table_of(source: Source) -> pd.DataFrame:
    """The SNR table that a source holds."""
    if not is_snr_table(source.data):
        raise InputError(f"{source.label}: holds {describe(source.data)}, not a GNSS recording ({', '.join(COLUMNS)})")
    with naming(source.label):
        return tidied(source.data)


def parse_site(site: str | Sequence[float]) -> Site:
    """Latitude, longitude and, if known, height."""
    try:
        numbers = [float(part) for part in (site.replace(",", " ").split() if isinstance(site, str) else site)]
        place = Site(*numbers)
        if abs(place.latitude_deg) <= 90 and abs(place.longitude_deg) <= 360 and abs(place.height_m) < 1e5:
            return place
    except (TypeError, ValueError):
        pass
    raise InputError(f"site {site!r} should be LATITUDE,LONGITUDE,HEIGHT in degrees and metres, as 47.7,-16.3,750")


def completed(tables: Sequence[pd.DataFrame], orbits: Orbits | None, site: Site | None) -> pd.DataFrame:
    """The parts as one table, with the angles that the orbits give."""
    table = joined(tables)
    if site:
        table.attrs["site"] = site._asdict()
    return with_angles(table, orbits) if orbits else table


def read_snr(
    sources: SourceLike | Sequence[SourceLike],
    *,
    nav: PathLike | Sequence[PathLike] = (),
    site: str | Sequence[float] | None = None,
    smooth: bool | None = None,
    db: "Database" = None,
    **options: Any,
) -> pd.DataFrame:
    """A GNSS recording as a table of time (UTC), satellite, signal, azimuth_deg, elevation_deg and snr_dbhz.

    `sources` are files, folders, wildcards and runs. `nav` are RINEX navigation or SP3 files, which give the angles;
    they need the `site` (latitude, longitude, height) if the recording doesn't state it. `smooth` smooths angles
    that come in whole degrees along each pass; unless it is given, that is done for NMEA alone. Nothing is stored.
    """
    parts, among = gathered(sources)
    paths, place, reading = (
        [*orbit_files(nav), *among],
        None if site is None else parse_site(site),
        ReadOptions(**options),
    )
    tables = [
        read([File(path, reading.encoding) for path in part], reading)
        if isinstance(part, list)
        else table_of(resolve(part, db))
        for part in parts
    ]
    with naming(parts[0][0] if isinstance(parts[0], list) else "the recording"):
        table = completed(tables, orbits_in(paths), place)
    if not paths and len(table) and table["elevation_deg"].isna().all():
        warn("the recording has no satellite angles; navigation or SP3 files give them (--nav)")
    return smoothed(table) if smooth or (smooth is None and "NMEA" in table.attrs.get("format", "")) else table
