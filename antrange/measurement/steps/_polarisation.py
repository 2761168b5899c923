"""The steps that combine polarisations: a spinning source, two complex channels, and two partial gains."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from antrange._core.errors import InputError, warn
from antrange._core.units import Complexes, Floats, to_db
from antrange.calibration import _circular as circular
from antrange.calibration._keys import Decibels, about
from antrange.calibration._readings import at_frequencies, covering, middle, strongest, with_noise_of
from antrange.measurement.steps._losses import Mismatch, peak_summary, with_losses
from antrange.measurement.steps._step import Input, Result, Step, Work, is_network, table
from antrange.pattern._pattern import Pattern


def _at_peak(pattern: Pattern) -> dict[str, float | str]:
    """The axial ratio and the hand at the middle frequency's peak."""
    one = pattern if pattern.shape[0] == 1 else pattern.at_frequency(pattern.frequency_hz[middle(pattern.frequency_hz)])
    at = (0, *strongest(one))
    ratio_db = float(one.axial_ratio_db[at])
    # So near to linear, the hand is that of the noise.
    sense = 0 if ratio_db > 40 else one.sense[at] if "rhcp" in one.components else None
    hand = {1: "right", -1: "left", 0: "linear", None: "not known"}[sense]
    return {"axial_ratio_db": ratio_db, "hand": hand}


class RotatingLinear(Mismatch):
    """Gain of the dominant hand in dBic, and axial ratio, from a spinning linear source.

    The trace may be a plain table of angle and dBi, as a chart recorder drew it. The spin need not be steady.

    \b
    Example:
      antrange calibrate rotating-linear trace.csv --feed-loss-db 1.82 --return-loss-db 5.5 --out gain.csv
    """

    method = "rotating-linear"

    source: Input = about("The trace in dBi, or a spinning source's scan after transfer.")
    feed_loss_db: Annotated[float, Field(ge=0, le=300)] | None = about("The feed network's loss, to add back.")

    def apply(self, work: Work) -> Result:
        from antrange.calibration._rotating import unspin

        data = work.measured()
        with work.reading_of("source"):
            if is_network(data):
                raise InputError("holds S-parameters, not a trace against angle")
            pattern, trace, facts = unspin(data)
        if pattern.level == "relative":
            plain_file = isinstance(data, Pattern) and work.source("source").record.kind == "import"
            if plain_file and not (work.reading and work.reading.level) and not np.iscomplexobj(data.field()):
                warn(
                    "the trace does not say that it is in dBi, and is taken to be; if it is not, give --level relative"
                )
                pattern = pattern.replace(level="realised-gain")
            else:
                warn("the readings are relative, and so is the result; for dBic, make a gain transfer first")
        parts = {}
        if self.feed_loss_db:
            parts["feed"] = (f"{self.feed_loss_db:g} dB", np.full(pattern.shape[0], self.feed_loss_db))
        result = with_losses(self, work, pattern, parts)
        summary = {**result.summary, **_at_peak(result.data), **facts}
        return replace(result, summary=summary, items={"trace": table(**trace), **result.items})


class Circular(Step):
    """Both hands, axial ratio and tilt from two linear channels with their phases.

    \b
    Example:
      antrange calibrate circular 3 --balance 2 --polarised rhcp --out gain.csv
    """

    method = "circular"
    roles = ("source", "second")
    read_alike = 2

    source: Input = about("A scan of both polarisations, or that of theta alone.")
    second: Input = about("The scan of phi, if it was taken apart.")
    imbalance_db: Decibels = about("The phi channel's level over the theta channel's.", 0.0)
    imbalance_deg: Annotated[float, Field(ge=-720, le=720)] = about("Its phase lead.", 0.0)
    balance: Input = about("Both channels' readings of a tilted linear antenna, from which to find the imbalance.")
    balance_second: Input = about("The phi channel's reading of it, if that was taken apart.")
    balance_tilt_deg: float = about("That antenna's tilt from theta towards phi. The wrong sign swaps the hands.", 45.0)
    polarised: Literal["total", "rhcp", "lhcp", "dominant"] = about(
        "What gain_db shows: total, rhcp, lhcp or dominant.", "total"
    )

    @model_validator(mode="after")
    def _one_imbalance(self) -> Self:
        if self.balance is not None and (self.imbalance_db or self.imbalance_deg):
            raise InputError("give the imbalance once: as numbers, or as the readings in balance")
        if self.balance is None and self.balance_second is not None:
            raise InputError("balance_second needs balance")
        return self

    def _both(self, work: Work, first: str, second: str) -> Pattern:
        pattern = work.pattern(first)
        return pattern if getattr(self, second) is None else circular.paired(pattern, work.pattern(second))

    def _imbalance(self, work: Work, frequency_hz: Floats) -> Complexes:
        if self.balance is None:
            return circular.imbalance(np.full(len(frequency_hz), self.imbalance_db), self.imbalance_deg)
        readings = self._both(work, "balance", "balance_second")
        with work.reading_of("balance"):
            ratio = circular.measure_imbalance(readings, self.balance_tilt_deg)
            parts = (to_db(ratio), np.degrees(np.unwrap(np.angle(ratio))))
            return circular.imbalance(*(covering("the balance", frequency_hz, readings.frequency_hz, v) for v in parts))

    def apply(self, work: Work) -> Result:
        pattern = self._both(work, "source", "second")
        ratio = self._imbalance(work, pattern.frequency_hz)
        known = np.isfinite(ratio)
        with work.reading_of("source"):
            result = circular.remove_imbalance(at_frequencies(pattern, known), ratio[known])
        result = with_noise_of(result.replace(polarisation=self.polarised), result)
        used = ratio[known][middle(ratio[known])]
        summary = {"imbalance_db": to_db(used), "imbalance_deg": np.degrees(np.angle(used))}
        return Result(result, peak_summary(result) | _at_peak(result) | summary)


class TotalGain(Step):
    """Total gain from the partial gains of two orthogonal polarisations. No phase is needed.

    \b
    Example:
      antrange calibrate total-gain vertical.csv horizontal.csv --out total.csv
    """

    method = "total-gain"
    roles = needs = ("source", "second")
    read_alike = 2

    source: Input = about("One partial gain.")
    second: Input = about("That of the orthogonal polarisation.")

    def apply(self, work: Work) -> Result:
        result = circular.total_gain(work.pattern(), work.pattern("second"))
        return Result(result, peak_summary(result))
