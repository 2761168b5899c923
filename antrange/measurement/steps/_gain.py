"""The steps that make a level absolute: transfer, two antennas and three antennas."""

import os
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from antrange._core.errors import InputError, naming, warn
from antrange._core.units import LIGHT_SPEED_M_S, Floats, to_db
from antrange.calibration import _gain as gain
from antrange.calibration._keys import Decibels, Distance, ReturnLoss, about
from antrange.calibration._readings import (
    band,
    covering,
    level_of,
    middle,
    offset_by,
    peak_db,
    strongest,
    trusted_only,
    with_meta,
)
from antrange.formats._options import ReadOptions
from antrange.measurement.steps._losses import Mismatch, mismatch_db, peak_summary, reflection_db
from antrange.measurement.steps._step import Input, Planned, Result, Step, Work, is_network, table
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan

Letter = Literal["a", "b", "c"]
_HEADINGS = "a table against frequency needs headings such as frequency_ghz,"
_SIZE = "The larger antenna's largest dimension, for the far-field warning."


def gain_table(work: Work, role: str, letter: Letter | None) -> Pattern:
    """An input as a pattern; of a three-antenna result, that of the antenna named."""
    with work.reading_of(role) as data:
        if "gain_a_db" in getattr(data, "columns", ()):
            if letter is None:
                raise InputError("holds three antennas' gains; choose a, b or c with --which")
            keys = {"level": data.attrs.get("level", "realised-gain"), "meta": data.attrs.get("meta")}
            return Pattern.from_db(data["frequency_hz"], 0, 0, data[f"gain_{letter}_db"], name=letter.upper(), **keys)
        if is_network(data):
            raise InputError("holds S-parameters, not gain")
    return work.pattern(role)


def _facing(work: Work, role: str) -> Pattern:
    """The readings of two antennas that face each other, with any polarisations summed."""
    data = work.levels(role)
    with work.reading_of(role):
        if isinstance(data, Scan):
            from antrange.calibration._rotating import rotating_linear

            data = rotating_linear(data)
        whole = "total" in data.components and not np.isnan(data.field("total")).all()
        data = data.replace(polarisation="total") if whole else data
        strongest(data)
        return data


def _best_db(data: Pattern | Scan) -> Floats:
    return peak_db(data) if isinstance(data, Pattern) else to_db(np.abs(data.s21).max(axis=0))


class Transfer(Mismatch):
    """Gain by comparison with a standard antenna that took the same place.

    The result is realised gain, or IEEE gain if the antenna's S11 or return loss is given.

    \b
    Example:
      antrange calibrate transfer 2 --reference 1 --standard horn.csv --out gain.csv
    """

    method = "transfer"
    roles = ("source", "reference", "standard")
    needs = ("reference",)

    source: Input = about("The antenna's readings.")
    reference: Input = about("The standard's readings; of a cut, the strongest direction is used.")
    standard: Input = about("The standard's gain against frequency, in dBi.")
    standard_gain_db: Decibels | None = about("The standard's gain in dBi, in place of a table.")
    which: Letter | None = about("The standard, if its gain is a three-antenna result: a, b or c.")
    standard_s11: Input = about("The standard's reflection, if its table is IEEE gain and its mismatch matters.")
    standard_return_loss_db: ReturnLoss | None = about("The same as one number.")
    distance_m: Distance | None = about("From the source to the antenna. Default: the scan's.")
    reference_distance_m: Distance | None = about("From the source to the standard, if it differs.")
    size_m: Distance | None = about(_SIZE)

    @model_validator(mode="after")
    def _one_standard(self) -> Self:
        if (self.standard is None) == (self.standard_gain_db is None):
            raise InputError("give the standard's gain once: as a table (standard) or a number (standard_gain_db)")
        if self.standard_s11 is not None and self.standard_return_loss_db is not None:
            raise InputError("give standard_s11 or standard_return_loss_db, not both")
        return self

    def reading(self, role: str) -> ReadOptions | None:
        table_file = isinstance(self.standard, str | os.PathLike) and not os.fspath(self.standard).endswith(".antrange")
        return ReadOptions(column=f"gain_{self.which}_db") if role == "standard" and self.which and table_file else None

    def _standard_db(self, work: Work, frequency_hz: Floats) -> Floats:
        """The standard's realised gain."""
        mismatch = mismatch_db(work, "standard_s11", self.standard_return_loss_db, frequency_hz)
        if self.standard_gain_db is not None:
            if np.ptp(frequency_hz) > 0.05 * frequency_hz.min():
                warn("one number stands for the standard's gain over the whole band; give its table, or --frequency")
            values = np.full(len(frequency_hz), self.standard_gain_db)
        else:
            known = gain_table(work, "standard", self.which)
            with work.reading_of("standard"):
                if not known.is_absolute and known.shape[1:] != (1, 1):
                    raise InputError(f"reads as a relative pattern, not the standard's gain; {_HEADINGS}gain_dbi")
                if known.shape[1:] != (1, 1) and np.isnan(known.frequency_hz[0]):
                    warn(f"the standard reads as a pattern, and its peak is used; {_HEADINGS}gain_dbi")
                if known.level == "realised-gain" and mismatch is not None:
                    raise InputError("is realised gain, so the standard's mismatch is in it already")
                values = covering("the standard's table", frequency_hz, known.frequency_hz, peak_db(known))
        return values if mismatch is None else values - mismatch

    def _reference_db(self, work: Work, reference: Pattern, frequency_hz: Floats) -> Floats:
        with work.reading_of("reference"):
            return covering("the reference", frequency_hz, reference.frequency_hz, peak_db(reference))

    def foresee(self, work: Work, scan: Planned) -> None:
        if scan.frequency_hz is not None:
            self._standard_db(work, scan.frequency_hz)
            self._reference_db(work, _facing(work, "reference"), scan.frequency_hz)

    def apply(self, work: Work) -> Result:
        data, reference = work.levels(), _facing(work, "reference")
        if "gain_method" in data.meta:
            raise InputError(f"{work.source('source').label}: is gain already, by {data.meta['gain_method']}")
        if level_of(data) != reference.level:
            warn(f"the readings are {level_of(data)} and the reference is {reference.level}: are they on one scale?")
        if ("trusted_hz" in data.meta) != ("trusted_hz" in reference.meta):
            warn("only one of the readings and the reference was gated, so the other's echoes are in the gain")
        frequency = data.frequency_hz
        seen, standard = self._reference_db(work, reference, frequency), self._standard_db(work, frequency)
        offset = gain.transfer_gain_db(0.0, seen, standard)
        distance = self.distance_m or data.meta.get("distance_m")
        if self.reference_distance_m and not distance:
            raise InputError("reference_distance_m needs distance_m")
        other = self.reference_distance_m or (None if self.distance_m else reference.meta.get("distance_m"))
        if distance and other:
            offset = offset + to_db(distance / other)
        if distance and np.isfinite(frequency).all():
            gain.check_distance(frequency, distance, self.size_m, np.fmax(_best_db(data) + offset, standard))
        known = np.flatnonzero(np.isfinite(offset))
        meta: dict[str, Any] = {"gain_method": self.method, "distance_m": distance}
        result = offset_by(data, offset, "realised-gain")
        at = known[middle(known)]
        meta["reference_over_peak_db"] = float(np.nanmedian(seen - _best_db(data)))
        if "u:noise" in reference.layers:
            meta["reference_noise_db"] = float(np.nanmedian(reference.layers["u:noise"][:, *strongest(reference)]))
        result = with_meta(result, **meta)
        if "trusted_hz" in reference.meta:
            result = trusted_only(result, *reference.meta["trusted_hz"])
        result, losses = self.matched(work, result)
        summary = {"reference_db": seen[at], "standard_realised_gain_dbi": standard[at], "offset_db": offset[at]}
        return Result(result, peak_summary(result) | summary | losses)


class _Friis(Step):
    """What the two methods with no standard share."""

    thru: Input = about("The reading with the two cables joined, unless the analyser was calibrated at their ends.")
    cable_loss_db: Decibels = about("Loss of cables that the readings include.", 0.0)
    cable_delay_ns: Annotated[float, Field(ge=0)] = about("Delay of those cables, and of the antennas themselves.", 0.0)
    size_m: Distance | None = about(_SIZE)

    def _cables_db(self, work: Work, frequency_hz: Floats) -> Floats:
        if np.isnan(frequency_hz[0]):
            label = work.source(self.roles[0]).label
            raise InputError(f"{label}: states no frequency; {_HEADINGS}s21_db, and a cut needs --frequency")
        if self.thru is None:
            return np.full(len(frequency_hz), self.cable_loss_db)
        thru = _facing(work, "thru")
        with work.reading_of("thru"):
            return self.cable_loss_db - covering("the thru", frequency_hz, thru.frequency_hz, peak_db(thru))

    def _distance_m(self, work: Work, role: str, given: float | None) -> float:
        pair = _facing(work, role)
        if self.thru is None and np.nanmax(peak_db(pair)) + self.cable_loss_db > 0:
            warn(
                f"{work.source(role).label}: reaches {np.nanmax(peak_db(pair)):+.1f} dB, but S21 between two antennas "
                "is below 0 dB; a loss needs its minus sign, and an amplifier a thru or a negative cable_loss_db"
            )
        if given := given or pair.meta.get("distance_m"):
            return given

        def delay_s(pattern: Pattern) -> float:
            at = strongest(pattern)
            sweeps = [values[:, *at] for values in pattern.fields.values()]
            return gain.delay_s(pattern.frequency_hz, max(sweeps, key=lambda sweep: float(np.nansum(np.abs(sweep)))))

        with work.reading_of(role), naming("without distance_m"):
            delay = delay_s(pair)
            repeats = 1 / float(np.median(np.diff(pair.frequency_hz)))
            if self.thru is not None:
                delay -= delay_s(_facing(work, "thru"))
            distance = LIGHT_SPEED_M_S * ((delay - self.cable_delay_ns * 1e-9) % repeats)
            if not 1 / pair.frequency_hz[-1] < distance / LIGHT_SPEED_M_S < 0.9 * repeats:
                raise InputError(
                    "the delay that is left between the antennas is next to nothing, or less, or the distance is "
                    f"near a multiple of the {LIGHT_SPEED_M_S * repeats:.3g} m that this sweep's step can tell"
                )
        warn(
            f"{work.source(role).label}: the distance, {distance:.3f} m, is from the delay. Any delay in the antennas "
            f"and cables counts in it, and this sweep can't tell it from one {LIGHT_SPEED_M_S * repeats:.3g} m longer"
        )
        return distance


class TwoAntenna(_Friis, Mismatch):
    """Gain of two identical antennas from the transmission between them.

    Of a scan, the strongest direction is taken as the one in which they face each other.

    \b
    Example:
      antrange calibrate two-antenna horns.s2p --distance-m 3 --out horn.csv
    """

    method = "two-antenna"

    source: Input = about("The transmission: Touchstone, a table or a scan.")
    distance_m: Distance | None = about("Between the antennas. Default: the scan's, else from the delay.")

    def apply(self, work: Work) -> Result:
        data, pair = work.levels(), _facing(work, "source")
        if "gain_method" in data.meta:
            raise InputError(f"{work.source('source').label}: is gain already, by {data.meta['gain_method']}")
        frequency, best = pair.frequency_hz, peak_db(pair)
        cables = self._cables_db(work, frequency)
        distance = self._distance_m(work, "source", self.distance_m)
        own = gain.two_antenna_gain_db(frequency, best + cables, distance)
        gain.check_distance(frequency, distance, self.size_m, own)
        with np.errstate(invalid="ignore"):
            result = offset_by(data, own - best, "realised-gain")
        result, losses = self.matched(work, with_meta(result, gain_method=self.method, distance_m=distance))
        return Result(result, peak_summary(result) | {"distance_m": distance} | losses)


class ThreeAntenna(_Friis):
    """Gains of three antennas from the transmission between each pair.

    The result is realised gain, unless --ieee or all three reflections are given.

    \b
    Example:
      antrange calibrate three-antenna ab.s2p ac.s2p bc.s2p --distance-m 3 --out gains.csv
    """

    method = "three-antenna"
    roles = needs = ("ab", "ac", "bc")
    read_alike = 3

    ab: Input = about("The transmission from A to B.")
    ac: Input = about("From A to C.")
    bc: Input = about("From B to C.")
    distance_m: Distance | None = about("Between the antennas. Default: from each pair's delay.")
    ac_distance_m: Distance | None = about("Between A and C, if it differs.")
    bc_distance_m: Distance | None = about("Between B and C, if it differs.")
    ieee: bool = about(
        "Take out the mismatch, by S11 and S22 of the files, with the first-named antenna on port 1.", False
    )
    s11_a: Input = about("A's reflection, if it was measured apart. Implies --ieee.")
    s11_b: Input = about("B's reflection.")
    s11_c: Input = about("C's reflection.")

    def _mismatches_db(self, work: Work, frequency_hz: Floats) -> list[Floats]:
        from antrange.calibration._losses import mismatch_loss_db

        found = []
        for letter, role, port in (("a", "ab", 0), ("b", "ab", 1), ("c", "ac", 1)):
            if (apart := mismatch_db(work, f"s11_{letter}", None, frequency_hz)) is None:
                with work.reading_of(role) as data:
                    held, level = reflection_db(data, port)
                    apart = covering(f"{letter.upper()}'s reflection", frequency_hz, held, mismatch_loss_db(-level))
            found.append(apart)
        return found

    def apply(self, work: Work) -> Result:
        pairs = [_facing(work, role) for role in self.roles]
        frequency = max((pair.frequency_hz for pair in pairs), key=len)
        cables, levels = self._cables_db(work, frequency), []
        for role, pair in zip(self.roles, pairs, strict=True):
            with work.reading_of(role):
                levels.append(covering(role.upper(), frequency, pair.frequency_hz, peak_db(pair)) + cables)
        given = (self.distance_m, self.ac_distance_m or self.distance_m, self.bc_distance_m or self.distance_m)
        distances = [self._distance_m(work, role, own) for role, own in zip(self.roles, given, strict=True)]
        gains = np.array(gain.three_antenna_gains_db(frequency, levels[0], levels[1], levels[2], distances))
        gain.check_distance(frequency, min(distances), self.size_m, gains.max(axis=0))
        ieee = self.ieee or any(getattr(self, f"s11_{letter}") is not None for letter in "abc")
        if ieee:
            gains += self._mismatches_db(work, frequency)
        if not (known := np.isfinite(gains).all(axis=0)).any():
            raise InputError("the inputs have no frequency in common")
        if gated := [pair.meta["trusted_hz"] for pair in pairs if "trusted_hz" in pair.meta]:
            trusted = np.array([max(low for low, _ in gated), min(high for _, high in gated)])
            warn(f"the readings were gated, so the gains are unreliable outside {band(trusted)}")
        columns = {f"gain_{letter}_db": values[known] for letter, values in zip("abc", gains, strict=True)}
        result = table(frequency_hz=frequency[known], **columns)
        level = "gain" if ieee else "realised-gain"
        result.attrs.update(level=level, meta={"gain_method": self.method, "distance_m": float(np.mean(distances))})
        apart = {f"{role}_distance_m": value for role, value in zip(self.roles, distances, strict=True)}
        summary = {"level": level, **result.iloc[middle(frequency[known])].to_dict()}
        return Result(result, summary | (apart if np.ptp(distances) else {"distance_m": distances[0]}))
