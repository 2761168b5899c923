"""The step that adds a feed's losses and the mismatch back to a gain, and the keys that other steps share with it."""

import os
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from antrange._core.errors import InputError, naming, unknown, warn
from antrange._core.units import Floats, to_db
from antrange.calibration import _losses as losses
from antrange.calibration._keys import Decibels, ReturnLoss, about
from antrange.calibration._readings import Data, covering, level_of, middle, offset_by, with_meta
from antrange.measurement._sources import describe
from antrange.measurement.steps._step import Input, Planned, Result, Step, Work, is_network, table
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan


def peak_summary(data: Pattern | Scan) -> dict[str, Any]:
    """The level's kind, and the peak at the middle frequency."""
    at = middle(data.frequency_hz)
    summary: dict[str, Any] = {"level": level_of(data), "frequency_hz": data.frequency_hz[at]}
    if isinstance(data, Pattern) and np.isfinite(level := to_db(data.field()[at])).any():
        row, column = np.unravel_index(np.nanargmax(level), level.shape)
        summary["peak_db"] = level[row, column]
        if level.size > 1:
            summary |= {"peak_theta_deg": data.theta_deg[row], "peak_phi_deg": data.phi_deg[column]}
    return summary


def reflection_db(data: Any, port: int = 0) -> tuple[Floats, Floats]:
    """The frequencies and the level of a port's reflection in a Network, a Scan or a table."""
    name = f"S{port + 1}{port + 1}"
    if is_network(data) and port < data.nports:
        if data.nports == 2 and np.array_equal(data.s[:, port, port], data.s[:, 1, 0]):
            raise InputError(f"its {name} is a copy of its S21, not a reflection")
        return data.f, to_db(data.s[:, port, port])
    if isinstance(data, Scan) and name in data.traces:
        return data.frequency_hz, to_db(np.abs(data.traces[name]).mean(axis=0))
    if isinstance(data, Pattern) and port == 0 and "s11_db" in data.layers:
        return data.frequency_hz, data.layers["s11_db"][:, 0, 0]
    raise InputError(f"holds {describe(data)} with no {name}")


def mismatch_db(work: Work, role: str, return_loss_db: float | None, frequency_hz: Floats) -> Floats | None:
    """The mismatch loss from the input of that role or else from the number; None if neither was given."""
    if getattr(work.step, role) is None:
        return None if return_loss_db is None else losses.mismatch_loss_db(np.full(len(frequency_hz), return_loss_db))
    with work.reading_of(role) as data:
        if isinstance(data, Pattern) and data.shape[1:] == (1, 1) and "s11_db" not in data.layers:
            held, level = data.frequency_hz, data.gain_db[:, 0, 0]
            level = -level if np.nanmedian(level) > 0 else level  # a table of return loss
        else:
            held, level = reflection_db(data)
        loss = losses.mismatch_loss_db(-covering("the reflection", frequency_hz, held, np.maximum(level, -300)))
        if (total := np.isnan(loss) & (np.interp(frequency_hz, held, level, -1, -1) >= 0)).any():
            warn(f"the reflection is total at {total.sum()} frequencies, which are left out")
        return loss


class Mismatch(Step):
    """The keys that turn realised gain into IEEE gain."""

    s11: Input = about("The antenna's reflection, to take its mismatch out: Touchstone, a table or a scan with S11.")
    return_loss_db: ReturnLoss | None = about("The antenna's return loss, in place of --s11.")

    @model_validator(mode="after")
    def _one_reflection(self) -> Self:
        if self.s11 is not None and self.return_loss_db is not None:
            raise InputError("give s11 or return_loss_db, not both")
        return self

    @property
    def mismatched(self) -> bool:
        return self.s11 is not None or self.return_loss_db is not None

    def matched(self, work: Work, data: Data) -> tuple[Data, dict[str, float]]:
        """The data with the mismatch loss added back, and that loss at the middle frequency."""
        loss = mismatch_db(work, "s11", self.return_loss_db, data.frequency_hz)
        if loss is None:
            return data, {}
        if data.meta.get("mismatch_removed"):
            raise InputError("an earlier step took the mismatch out already")
        data = offset_by(data, loss, "gain" if level_of(data) == "realised-gain" else None)
        known = loss[np.isfinite(loss)]
        return with_meta(data, mismatch_removed=True), {"mismatch_loss_db": float(known[middle(known)])}


def with_losses(step: Mismatch, work: Work, data: Data, parts: dict[str, tuple[str, Floats]]) -> Result:
    """The data with the parts' losses and the mismatch added back, and the table of them."""
    if level_of(data) == "directivity":
        raise InputError(f"{work.source('source').label}: is directivity, which has no losses in it")
    feed = sum((loss for _, loss in parts.values()), np.zeros(len(data.frequency_hz)))
    if parts and data.meta.get("feed_loss_removed"):
        warn("an earlier step added a feed's loss already; this one is added to it")
    result = with_meta(offset_by(data, feed), feed_loss_removed=True) if parts else data
    result, summary = step.matched(work, result)
    at = int(np.argmin(np.abs(np.nan_to_num(data.frequency_hz - result.frequency_hz[middle(result.frequency_hz)]))))
    rows = [(name, stated, float(loss[at])) for name, (stated, loss) in parts.items()]
    if summary:
        stated = work.source("s11").label if step.return_loss_db is None else f"return loss {step.return_loss_db:g} dB"
        rows.append(("mismatch", stated, summary["mismatch_loss_db"]))
    if not rows:
        return Result(result, peak_summary(result))
    rows.append(("total", "", sum(row[2] for row in rows)))
    summary = {"feed_loss_db": float(feed[at]), **summary, "total_loss_db": rows[-1][2]}
    budget = table(**dict(zip(("part", "stated", "loss_db"), zip(*rows, strict=True), strict=True)))
    return Result(result, peak_summary(result) | summary, {"losses": budget})


def branches_db(value: Any) -> list[float] | None:
    """A part's losses if it is given in numbers; None if it is a SOURCE."""
    words = value.split(",") if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
    try:
        return [float(word) for word in words if not isinstance(word, bool)]
    except (TypeError, ValueError):
        return None


class Losses(Mismatch):
    """Add back the losses of cables, dividers and hybrids, and the mismatch.

    A part is a loss in dB, the losses measured to each of a feed's outputs, a Touchstone file, or run:N.

    \b
    Example:
      antrange calibrate losses 4 --part feed=9.75,9.38,9.63 --ways feed=6 --part cable=cable.s2p --return-loss-db 5.5
    """

    method = "losses"

    source: Input = about("The gain with the losses in it.")
    parts: dict[str, Any] = about("A part of the feed: NAME=DB, NAME=DB,DB,... or NAME=FILE.", {})
    ways: dict[str, Annotated[int, Field(ge=1)]] = about("A part's outputs, whose ideal split is no loss: NAME=N.", {})
    split_db: dict[str, Decibels] = about("That split in dB, in place of --ways: NAME=DB.", {})

    @model_validator(mode="after")
    def _sound_parts(self) -> Self:
        if not self.parts and not self.mismatched:
            raise InputError("there are no losses; give parts, s11 or return_loss_db")
        for name in (self.ways.keys() | self.split_db.keys()) - self.parts.keys():
            raise unknown("part", name, self.parts)
        for name in self.ways.keys() & self.split_db.keys():
            raise InputError(f"{name}: give ways or split_db, not both")
        for name, value in self.parts.items():
            if (numbers := branches_db(value)) is not None and not (numbers and np.all(np.abs(numbers) <= 300)):
                raise InputError(f"parts.{name}: should be decibels or a file, not {value!r}")
            if len(numbers or ()) > 1 and name not in self.ways and name not in self.split_db:
                raise InputError(
                    f"parts.{name}: the losses to several outputs need ways or split_db; for one loss, the decimal "
                    "mark is a point"
                )
        return self

    def files(self) -> dict[str, Any]:
        return {name: value for name, value in self.parts.items() if branches_db(value) is None}

    def _part(self, work: Work, name: str, frequency_hz: Floats) -> tuple[str, Floats]:
        value, ways = self.parts[name], self.ways.get(name)
        split = self.split_db.get(name, losses.split_db(ways or 1))
        if numbers := branches_db(value):
            stated = ", ".join(f"{number:g}" for number in numbers) + " dB"
            loss = np.full(len(frequency_hz), losses.insertion_loss_db(numbers, split))
        else:
            run = isinstance(value, str | os.PathLike) and re.fullmatch(r"run[: ](\d+)", os.fspath(value))
            source = work.resolve(f"part {name}", run[1] if run else value)
            with naming(source.label):
                if not is_network(source.data):
                    raise InputError(f"holds {describe(source.data)}, not S-parameters")
                if source.data.nports > 2 and name in self.split_db:
                    raise InputError("holds every output, so there is no split_db to take off")
                own = losses.network_loss_db(source.data, ways) - self.split_db.get(name, 0.0)
                stated, loss = source.label, covering(name, frequency_hz, source.data.f, own)
        if np.nanmedian(loss) < -0.05:
            warn(f"{name} has a gain of {-np.nanmedian(loss):.2f} dB, not a loss; check its sign and its split")
        return stated + (f", less {split:.2f} dB of splitting" if split else ""), loss

    def foresee(self, work: Work, scan: Planned) -> None:
        for name in self.parts:
            self._part(work, name, np.array([np.nan]) if scan.frequency_hz is None else scan.frequency_hz)

    def apply(self, work: Work) -> Result:
        data = work.levels()
        if self.mismatched and level_of(data) == "gain" and not data.meta.get("mismatch_removed"):
            warn("the source says gain, and is taken as realised gain; if it is IEEE gain, the mismatch counts twice")
        parts = {name: self._part(work, name, data.frequency_hz) for name in self.parts}
        return with_losses(self, work, data, parts)
