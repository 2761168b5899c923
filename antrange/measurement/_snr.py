"""The step that turns two GNSS recordings and a known pattern into a pattern."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from antrange._core.errors import InputError, collect_notes, naming
from antrange._core.plain import plain
from antrange.calibration.snr._error_function import error_function, is_error_function
from antrange.calibration.snr._pattern import Rule, sky_pattern
from antrange.db._records import Draft, Run
from antrange.formats.gnss._geodesy import Site
from antrange.formats.gnss._summary import review, summarise
from antrange.measurement._recordings import completed, gathered, orbit_files, orbits_in, parse_site, table_of
from antrange.measurement._sources import Source, resolve
from antrange.measurement.steps._step import Input, Planned, Result, Step, Work
from antrange.models._base import Model
from antrange.pattern._pattern import Pattern


def _loaded(role: str, given: Any, load: Callable[[str, Any], Source]) -> tuple[dict[str, Source], list[Path]]:
    """A recording's parts under their roles, and the orbit files among them."""
    parts, orbits = gathered(given)
    roles = [role, *(f"{role} {number}" for number in range(2, len(parts) + 1))]
    return {name: load(name, part) for name, part in zip(roles, parts, strict=True)}, orbits


def _recording(parts: dict[str, Source], nav: list[Path], site: Site | None) -> pd.DataFrame:
    role, first = next(iter(parts.items()))
    tables, orbits = [table_of(part) for part in parts.values()], orbits_in(nav)
    with naming(first.label):
        table = completed(tables, orbits, site)
    if len(table):
        review(table, f"the {role} recording")
    return table


def _orbit_items(nav: list[Path]) -> dict[str, bytes]:
    return {f"nav/{path.name}": path.read_bytes() for path in nav}


def _stored_function(source: Source) -> Source | None:
    """The error function that a source is, or that an earlier calibration used."""
    if isinstance(source.record, Run) and source.record.method == "snr":
        return resolve(source.record.input("error_function"))
    return source if is_error_function(source.data) else None


class SnrStep(Step):
    """A pattern from the sky: the test recording less the error function of the reference recording.

    Reading options describe the known pattern.
    """

    method = "snr"
    roles = ("test",)
    needs = ("test", "reference")

    test: Input = None
    reference: Input = None
    known: Input = None
    nav: tuple[str, ...] = ()
    site: str | tuple[float, ...] | None = None
    signals: tuple[str, ...] = ()
    rule: Rule = "auto"
    bin_deg: Annotated[float, Field(ge=0.1, le=30)] | None = None
    mask_deg: Annotated[float, Field(ge=0, lt=90)] = 5.0
    from_peak: bool = False
    keep_ripple: bool = False

    @field_validator("nav", "signals", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        return [os.fspath(item) if isinstance(item, os.PathLike) else item for item in items]

    def _known(self, work: Work) -> tuple[Source, Pattern]:
        if self.known is None:
            raise InputError("known: is required, unless the reference is the run of a stored error function")
        source = resolve(self.known, work.store, work.reading)
        if isinstance(source.data, Model):
            frequency_hz = work.reading.frequency_hz if work.reading else None
            return source, source.pattern(np.arange(0, 91.0), np.arange(0, 360.0, 5), frequency_hz)
        return source, source.pattern()

    def _error_function(self, work: Work, test: pd.DataFrame | None, nav: list[Path], site: Site | None) -> Source:
        parts, among = _loaded("reference", self.reference, lambda _, part: resolve(part, work.store))
        if stored := _stored_function(parts["reference"]):
            if self.known is None and len(parts) == 1:
                return stored
            parts["reference"] = stored  # it still holds the reference's SNR
        known, pattern = self._known(work)
        with collect_notes() as notes:
            table = error_function(_recording(parts, nav + among, site), pattern, signals=self.signals, test=test)
        content = pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes()
        draft = Draft(
            "calibration",
            "snr-error",
            parts["reference"].antenna or known.antenna,
            items={"data": table, **_orbit_items(nav + among)},
            inputs={role: source.record for role, source in (parts | {"known": known}).items()},
            summary={
                "frequency_hz": table.attrs["frequency_hz"],
                **{key: summarise(table)[key] for key in ("samples", "satellites", "start", "end")},
                "mean_error_db": float(table["error_db"].mean()),
            },
            notes=tuple(notes),
            key=hashlib.sha256(content + json.dumps(plain(table.attrs), sort_keys=True).encode()).hexdigest(),
        )
        return Source(table, draft, "the error function")

    def _site(self) -> Site | None:
        return None if self.site is None else parse_site(self.site)

    def foresee(self, work: Work, scan: Planned) -> None:
        self._error_function(work, None, orbit_files(self.nav), self._site())

    def apply(self, work: Work) -> Result:
        nav, site = orbit_files(self.nav), self._site()
        parts, among = _loaded("test", self.test, work.resolve)
        test = _recording(parts, nav + among, site)
        errors = work.resolve("error_function", self._error_function(work, test, nav, site))
        keys = {
            key: getattr(self, key) for key in ("signals", "rule", "bin_deg", "mask_deg", "from_peak", "keep_ripple")
        }
        found = sky_pattern(errors.data, test, **keys)
        items = {"samples": found.samples, "matching": found.matching, **({"sky": found.sky} if found.sky else {})}
        return Result(found.pattern, found.summary, items | _orbit_items(nav + among))
