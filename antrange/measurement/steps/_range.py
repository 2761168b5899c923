"""The steps that correct for the range: echoes, drift and noise."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from antrange._core.errors import InputError, naming, warn
from antrange._core.units import to_db
from antrange.calibration._keys import Decibels, about
from antrange.calibration._readings import covering, frequencies, middle, sweeps, with_meta
from antrange.measurement._sources import describe
from antrange.measurement.steps._step import Input, Planned, Result, Step, Work, is_network, table
from antrange.pattern._scan import Scan

Nanoseconds = Annotated[float, Field(ge=-1e9, le=1e9)]


class TimeGate(Step):
    """Remove echoes from every sweep of a scan by a gate in time.

    With no times given, the gate is found from the impulse response. The band's edges are marked as unreliable.

    \b
    Example:
      antrange calibrate gate 2 --out gated.csv
    """

    method = "gate"

    source: Input = about("Sweeps with their phase: a scan, a pattern or Touchstone.")
    start_ns: Nanoseconds | None = about("Where the gate opens (6 dB down).")
    stop_ns: Nanoseconds | None = about("Where it shuts.")
    span_ns: Annotated[float, Field(gt=0)] | None = about("Its length about the strongest path, in place of those.")
    edge_ns: Annotated[float, Field(gt=0)] | None = about("The width of its edges. Wider ones leave more of the band.")

    @model_validator(mode="after")
    def _one_gate(self) -> Self:
        if (self.start_ns is None) != (self.stop_ns is None) or None not in (self.start_ns, self.span_ns):
            raise InputError("give start_ns and stop_ns together, or span_ns, or neither")
        if self.start_ns is not None and self.stop_ns is not None and self.stop_ns <= self.start_ns:
            raise InputError("stop_ns should be after start_ns")
        return self

    def foresee(self, work: Work, scan: Planned) -> None:
        from antrange.calibration._gate import step_hz

        if scan.frequency_hz is not None:
            step_hz(scan.frequency_hz)

    def _gate(self, data: Any, peak_s: float) -> Any:
        from antrange.calibration._gate import Gate, find_gate

        edge = None if self.edge_ns is None else self.edge_ns * 1e-9
        if self.start_ns is not None and self.stop_ns is not None:
            return Gate(self.start_ns * 1e-9, self.stop_ns * 1e-9, edge)
        if self.span_ns is not None:
            return Gate(peak_s - self.span_ns * 0.5e-9, peak_s + self.span_ns * 0.5e-9, edge)
        found = find_gate(data)
        return Gate(found.start_s, found.stop_s, edge or found.edge_s)

    def apply(self, work: Work) -> Result:
        from antrange.calibration._gate import Filter, impulse_response, time_gate

        data = work.measured()
        with work.reading_of("source"):
            time, before = impulse_response(data)
            gate = self._gate(data, float(time[before.argmax()]))
            gated, frequency = time_gate(data, gate), frequencies(data)
        filter_, after = Filter.of(gate, frequency), impulse_response(gated)[1]
        shape = to_db(np.maximum(filter_.shape(len(time)), 1e-7))
        if shape[before.argmax()] < -0.1:
            peak_ns = time[before.argmax()] * 1e9
            warn(f"the gate takes {-shape[before.argmax()]:.1f} dB off the strongest path, at {peak_ns:.2f} ns")
        if (gate.stop_s - gate.start_s) * np.ptp(frequency) < 1 and (self.span_ns or self.stop_ns is not None):
            warn(f"the gate is under the {1e9 / np.ptp(frequency):.3g} ns that the sweep resolves, and acts wider")
        best = int(np.abs(sweeps(data)).sum(axis=1).argmax())
        levels = {"ungated_db": to_db(sweeps(data)[best]), "gated_db": to_db(sweeps(gated)[best])}
        low, high = frequency[filter_.trusted][[0, -1]]
        if is_network(data):
            warn(f"the gated sweep holds from {low:.6g} to {high:.6g} Hz; nearer the band's edges it is unreliable")
        at = middle(frequency)
        summary = {
            "start_ns": gate.start_s * 1e9,
            "stop_ns": gate.stop_s * 1e9,
            "trusted_from_hz": low,
            "trusted_to_hz": high,
            "frequency_hz": frequency[at],
            "peak_change_db": levels["gated_db"][at] - levels["ungated_db"][at],
        }
        # The response repeats, so it is shown from a quarter of its period before the gate.
        period = len(time) * time[1]
        shown = (time - filter_.centre_s + period / 4) % period + filter_.centre_s - period / 4
        curves = {"time_ns": shown * 1e9, "ungated_db": before - before.max(), "gated_db": after - before.max()}
        impulse = table(**curves, gate_db=shape).sort_values("time_ns", ignore_index=True)
        response = table(frequency_hz=frequency, **levels, trusted=filter_.trusted)
        return Result(gated, summary, {"impulse": impulse, "response": response})


class DriftStep(Step):
    """Remove the drift of level and phase that a scan's returns to its reference angle show.

    \b
    Example:
      antrange calibrate drift 2
    """

    method = "drift"

    source: Input = about("A scan with reference returns.")
    to: Literal["first", "last"] = about(
        "The return to hold: the one nearer in time to the standard's reading.", "first"
    )

    def foresee(self, work: Work, scan: Planned) -> None:
        if not scan.returns:
            raise InputError("needs returns to a reference angle, and the plan has none")

    def apply(self, work: Work) -> Result:
        from antrange.calibration._drift import measure_drift, remove_drift

        with work.reading_of("source") as scan:
            if not isinstance(scan, Scan):
                raise InputError(f"holds {describe(scan)}; drift needs a raw scan, so it comes before transfer")
            drift = measure_drift(scan, to=self.to)
        at = middle(scan.frequency_hz)
        level, phase = drift.level_db[:, at], drift.phase_deg[:, at]
        summary = {
            "frequency_hz": scan.frequency_hz[at],
            "returns": len(level),
            "level_drift_db": np.ptp(level),
            "phase_drift_deg": np.ptp(phase),
            "residual_db": drift.residual_db,
        }
        history = table(time_s=drift.time_s - drift.time_s[0], level_db=level, phase_deg=phase)
        return Result(with_meta(remove_drift(scan, drift), drift_db=drift.residual_db), summary, {"drift": history})


class Noise(Step):
    """Estimate the noise floor, and mark the readings near it as unreliable.

    \b
    Example:
      antrange calibrate noise 2 --margin-db 20
    """

    method = "noise"

    source: Input = about("A scan or a pattern, best before it is gated.")
    noise_floor_db: Decibels | None = about("The floor on the readings' own scale, if it is known.")
    terminated: Input = about("Readings with the antenna replaced by a load, which are the floor.")
    margin_db: Annotated[float, Field(ge=0, le=100)] = about("Readings within this of the floor are marked.", 15.0)

    @model_validator(mode="after")
    def _one_floor(self) -> Self:
        if self.noise_floor_db is not None and self.terminated is not None:
            raise InputError("give noise_floor_db or terminated, not both")
        return self

    def _floor_db(self, work: Work, data: Any) -> Any:
        from scipy.ndimage import uniform_filter1d

        from antrange.calibration._noise import noise_floor_db

        if self.terminated is None:
            with work.reading_of("source"):
                return noise_floor_db(data) if self.noise_floor_db is None else self.noise_floor_db
        quiet = work.measured("terminated")
        with naming(work.source("terminated").label):
            rows = np.abs(sweeps(quiet)) ** 2
            # Some 50 readings give the power to 0.6 dB.
            power = uniform_filter1d(np.nanmean(rows, axis=0), 1 + 50 // len(rows))
            floor = covering("the terminated sweep", data.frequency_hz, frequencies(quiet), to_db(power) / 2)
        return np.where(np.isnan(floor), np.nanmax(floor), floor)

    def apply(self, work: Work) -> Result:
        from antrange.calibration._noise import mark_noise

        data = work.measured()
        data = work.pattern() if is_network(data) else data
        floor = np.broadcast_to(self._floor_db(work, data), data.frequency_hz.shape)
        # Both polarisations together, since a linear antenna's cross-polar channel may well be all noise.
        shown = work.levels()
        level = to_db(shown.s21) if isinstance(shown, Scan) else np.moveaxis(shown.gain_db, 0, -1)
        near = float((level < floor + self.margin_db).sum() / max(1, (~np.isnan(level)).sum()))
        if near > 0.25:
            warn(f"{near:.0%} of the readings are within {self.margin_db:g} dB of the noise floor")
        at = middle(floor)
        summary = {
            "frequency_hz": data.frequency_hz[at],
            "noise_floor_db": floor[at],
            "dynamic_range_db": np.fmax.reduce(level[..., at], axis=None) - floor[at],
            "share_marked": near,
        }
        return Result(mark_noise(data, floor, margin_db=self.margin_db), summary)
