"""The steps that correct an analyser's raw data."""

from typing import Any, ClassVar

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import to_db
from antrange.calibration._keys import about
from antrange.calibration._readings import middle
from antrange.calibration._vna import ErrorTerms, remove_errors, solve_errors
from antrange.measurement._sources import describe
from antrange.measurement.steps._step import Input, Planned, Result, Step, Work, is_network
from antrange.pattern._scan import Scan

_REFLECTS = ("short", "open", "load")


class OnePort(Step):
    """Correct a raw reflection by raw readings of a short, an open and a load.

    \b
    Example:
      antrange calibrate one-port raw.s1p --short short.s1p --open open.s1p --load load.s1p --out antenna.s1p
    """

    method = "one-port"
    needs: ClassVar[tuple[str, ...]] = _REFLECTS

    source: Input = about("The raw readings: Touchstone or a scan.")
    short: Input = about("The raw reading of the short.")
    open: Input = about("That of the open.")
    load: Input = about("That of the load.")
    short_model: Input = about("The short's true reflection, if it is not ideal.")
    open_model: Input = about("The open's.")
    load_model: Input = about("The load's.")

    def _standard(self, work: Work, role: str) -> Any:
        """A standard as a Network; one that was read by a scan is that scan's mean."""
        if not isinstance(scan := work.source(role).data, Scan):
            return work.network(role)
        import skrf

        ports = min(2, max(int(digit) for name in scan.traces for digit in name[1:]))
        s = np.zeros((len(scan.frequency_hz), ports, ports), dtype=complex)
        for row, column in np.ndindex(ports, ports):
            if (values := scan.traces.get(f"S{row + 1}{column + 1}")) is not None:
                s[:, row, column] = values.mean(axis=0)
        return skrf.Network(frequency=skrf.Frequency.from_f(scan.frequency_hz, unit="Hz"), s=s)

    def _errors(self, work: Work) -> ErrorTerms:
        given = [role for role in self.inputs() if role != "source" and getattr(self, role) is not None]
        measured = {role: self._standard(work, role) for role in given if not role.endswith("_model")}
        return solve_errors(measured, {r.removesuffix("_model"): work.network(r) for r in given if r not in measured})

    def foresee(self, work: Work, scan: Planned) -> None:
        errors = self._errors(work)
        if scan.frequency_hz is not None:
            errors._at(scan.frequency_hz)

    def apply(self, work: Work) -> Result:
        work.source("source")
        errors = self._errors(work)
        with work.reading_of("source") as raw:
            if not (isinstance(raw, Scan) or is_network(raw)):
                raise InputError(f"holds {describe(raw)}, not S-parameters or a scan")
            corrected = remove_errors(raw, errors)
        at = middle(errors.frequency_hz)
        names = (
            "directivity_db",
            "source_match_db",
            "reflection_tracking_db",
            "load_match_db",
            "transmission_tracking_db",
        )
        terms = dict(zip(names, to_db(errors.ports[0][:, at]), strict=False))
        return Result(corrected, {"frequency_hz": errors.frequency_hz[at], **terms})


class TwoPort(OnePort):
    """Correct raw two-port readings by a short, an open, a load and a flush thru.

    An analyser that drives one port only, such as a NanoVNA, gets the forward terms.

    \b
    Example:
      antrange calibrate two-port raw.s2p --short s.s2p --open o.s2p --load l.s2p --thru t.s2p --out pair.s2p
    """

    method = "two-port"
    needs = (*_REFLECTS, "thru")

    thru: Input = about("The raw reading with the ports joined.")
    isolation: Input = about("The raw reading with a load on each port.")
