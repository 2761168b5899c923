"""An uncertainty budget in the manner of the GUM (JCGM 100:2008), propagated to every direction."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from antrange._core.errors import InputError, unknown, warn
from antrange._core.spec import Spec
from antrange._core.units import Floats, from_db, to_db
from antrange.calibration._keys import Decibels, Distance, ReturnLoss, about
from antrange.calibration._readings import MOST_U_DB, NEPER_DB, noise_db, with_meta
from antrange.pattern._pattern import Pattern
from antrange.pattern._polarisation import PAIRS

# What a distribution's half-width is divided by.
_DIVISORS = {"normal": 1.0, "rectangular": np.sqrt(3), "triangular": np.sqrt(6), "u-shaped": np.sqrt(2)}
_KINDS = ("common", "independent")

Size = Annotated[float, Field(ge=0, le=100)]
Below = Annotated[float, Field(lt=0, ge=-300)]


class Term(Spec):
    """A term of one's own. `value_db` is a half-width, or if normal a standard uncertainty times `k`."""

    name: str = Field(min_length=1, max_length=80)
    value_db: Size
    distribution: Literal["normal", "rectangular", "triangular", "u-shaped"] = "normal"
    k: float = Field(1.0, ge=0.1, le=10)
    kind: Literal["common", "independent"] = "common"

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        """NAME=DB, then any of :DISTRIBUTION, :independent and :k=2."""
        if not isinstance(value, str):
            return value
        name, _, rest = value.partition("=")
        if not rest:
            raise InputError(f"{value!r} should be NAME=DB, such as cable=0.1 or cable=0.2:rectangular:independent")
        size, *words = (word.strip().lower() for word in rest.split(":"))
        keys = {"name": name.strip(), "value_db": size}
        for word in words:
            if word not in (*_DIVISORS, *_KINDS) and not word.startswith("k="):
                raise unknown("word", word, [*_DIVISORS, *_KINDS, "k=2"])
            keys["kind" if word in _KINDS else "distribution" if word in _DIVISORS else "k"] = word.removeprefix("k=")
        return keys


class Budget(Spec):
    """What is known of a range's errors. Uncertainties are standard ones (k = 1) unless a key says otherwise."""

    standard_db: Size | None = about("Uncertainty of the standard's gain, at the coverage factor standard_k.")
    standard_k: Annotated[float, Field(ge=0.1, le=10)] = about("The certificate's coverage factor, often 2.", 1.0)
    mismatch_db: Size | None = about("Uncertainty from mismatch, if not from the three return losses.")
    port_return_loss_db: ReturnLoss | None = about("Return loss looking into the cable that the antennas are on.")
    antenna_return_loss_db: ReturnLoss | None = about("Return loss of the antenna.")
    standard_return_loss_db: ReturnLoss | None = about("Return loss of the standard.")
    distance_u_m: Size | None = about("Uncertainty of the distance; in a transfer, of the two distances' difference.")
    distance_m: Distance | None = about("The distance, if no earlier step knew it.")
    drift_db: Size | None = about("Drift that is left. Default: what the drift step found.")
    noise_floor_db: Decibels | None = about(
        "Noise on the pattern's own scale. Default: what the noise or rotating-linear step found."
    )
    stray_db: Below | None = about("Stray signal relative to the peak, such as -40.")
    pointing_deg: Annotated[float, Field(ge=0, le=20)] | None = about("Uncertainty of each angle.")
    source_cross_db: Below | None = about("The source's cross-polar level, such as -35.")
    antenna_cross_db: Annotated[float, Field(ge=-300, le=60)] = about(
        "The antenna's cross-polar level relative to its peak, where that was not measured.", -20.0
    )
    terms: tuple[Term, ...] = about("A term of your own: NAME=DB[:rectangular][:independent][:k=2].", ())

    @model_validator(mode="after")
    def _consistent(self) -> "Budget":
        antennas = self.antenna_return_loss_db or self.standard_return_loss_db
        if (self.port_return_loss_db is None) != (antennas is None):
            raise InputError("mismatch needs port_return_loss_db, and the antenna's or the standard's return loss")
        if self.mismatch_db is not None and antennas:
            raise InputError("give mismatch_db or the return losses, not both")
        return self


@dataclass(frozen=True, eq=False)
class Contribution:
    """One term as a standard uncertainty of gain in dB, which broadcasts to the pattern's shape."""

    name: str
    kind: str
    stated: str
    distribution: str
    u_db: Floats


def _pointing_db(pattern: Pattern, u_deg: float) -> Floats:
    """The rms change of level, by three-point Gauss-Hermite quadrature, so that peaks and nulls count too."""
    reach = np.sqrt(3) * u_deg
    own = Pattern(pattern.frequency_hz, pattern.theta_deg, pattern.phi_deg, {"total": pattern.field()})
    if np.iscomplexobj(own.field()) and pattern.polarisation in ("theta", "phi", "rhcp", "lhcp"):
        own = own.replace(fields={pattern.polarisation: own.field()})
    theta, phi = pattern.theta_deg[:, None], pattern.phi_deg[None, :]
    round_deg = reach if pattern.is_cut else reach / np.maximum(np.abs(np.sin(np.radians(theta))), reach / 30 + 1e-9)
    variance = np.zeros(pattern.shape)
    for count, (along, across) in zip(pattern.shape[1:], ((reach, 0.0), (0.0, round_deg)), strict=True):
        if count > 1:
            moved = [own.sample(theta + sign * along, phi + sign * across)[own.polarisation] for sign in (-1, 1)]
            with np.errstate(invalid="ignore"):
                change = np.minimum((to_db(moved) - pattern.gain_db) ** 2, 3 * MOST_U_DB**2)
            # At the end of the data, one side stands for both.
            variance += np.nan_to_num(np.where(np.isnan(change), change[::-1], change)).sum(axis=0) / 6
    return np.sqrt(variance)


def _source_polarisation_db(pattern: Pattern, budget: Budget, peak_db: Floats) -> tuple[Floats, str]:
    """The source's unwanted component has an unknown phase, and is received through the antenna's other one."""
    name, level = pattern.polarisation, pattern.gain_db
    if name in ("rhcp", "lhcp", "dominant", "opposite"):
        return noise_db(np.zeros(1), budget.source_cross_db or 0), ""
    if name == "total" and "dominant" in pattern.components:
        # To first order it only moves power between the hands.
        other = to_db(np.abs(pattern.field("dominant") ** 2 - pattern.field("opposite") ** 2)) - level
    elif name == "total" and len(pattern.fields) > 1:
        other = level
    else:
        partner = next((pair[1 - pair.index(name)] for pair in PAIRS if name in pair), None)
        if partner not in pattern.components:
            assumed = f", the antenna's taken as {budget.antenna_cross_db:g} dB"
            return noise_db(level, peak_db + budget.antenna_cross_db + (budget.source_cross_db or 0)), assumed
        other = pattern.db(partner)
    return noise_db(level, other + (budget.source_cross_db or 0)), ""


def contributions(pattern: Pattern, budget: Budget) -> list[Contribution]:
    """Each term of the budget in every direction, the common ones first."""
    found: list[Contribution] = []

    def add(name: str, kind: str, stated: str, distribution: str, u_db: ArrayLike) -> None:
        if any(term.name == name for term in found):
            raise InputError(f"the budget has two terms named {name!r}")
        found.append(Contribution(name, kind, stated, distribution, np.asarray(u_db, dtype=float)))

    meta, level = pattern.meta, pattern.gain_db
    peak = np.fmax.reduce(level, axis=(1, 2), keepdims=True)
    transfer = meta.get("gain_method") == "transfer"
    if budget.standard_db is not None:
        stated = f"{budget.standard_db:g} dB, k = {budget.standard_k:g}"
        add("standard's gain", "common", stated, "normal", budget.standard_db / budget.standard_k)
    if budget.mismatch_db is not None:
        add("mismatch", "common", f"{budget.mismatch_db:g} dB", "normal", budget.mismatch_db)
    if budget.port_return_loss_db is not None:
        losses = [loss for loss in (budget.antenna_return_loss_db, budget.standard_return_loss_db) if loss]
        product = np.linalg.norm(from_db(-np.array(losses) - budget.port_return_loss_db))
        stated = f"return loss {budget.port_return_loss_db:g} dB against {' and '.join(f'{v:g}' for v in losses)} dB"
        add("mismatch", "common", stated, "u-shaped", NEPER_DB * product / np.sqrt(2))
    if budget.distance_u_m is not None:
        if (distance := budget.distance_m or meta.get("distance_m")) is None:
            raise InputError("distance_u_m needs distance_m")
        # Without a standard, the two antennas share the path loss.
        share = 0.5 if meta.get("gain_method") in ("two-antenna", "three-antenna") else 1.0
        stated = f"{budget.distance_u_m:g} m in {distance:.4g} m"
        add("distance", "common", stated, "normal", share * NEPER_DB * budget.distance_u_m / distance)
    if (drift := meta.get("drift_db") if budget.drift_db is None else budget.drift_db) is not None:
        add("drift", "independent", f"{drift:.3g} dB", "normal", drift)
    with np.errstate(invalid="ignore"):
        if budget.noise_floor_db is not None:
            stated = f"floor at {budget.noise_floor_db:g} dB"
            add("noise", "independent", stated, "normal", noise_db(level, budget.noise_floor_db))
            if transfer:
                reference = peak + meta.get("reference_over_peak_db", 0.0)
                add("noise on the standard", "common", stated, "normal", noise_db(reference, budget.noise_floor_db))
        elif "u:noise" in pattern.layers:
            add("noise", "independent", "from the readings", "normal", pattern.layers["u:noise"])
            if "reference_noise_db" in meta:
                add("noise on the standard", "common", "from the readings", "normal", meta["reference_noise_db"])
        if budget.stray_db is not None:
            stated = f"{budget.stray_db:g} dB"
            add("stray signal", "independent", stated, "u-shaped", noise_db(level, peak + budget.stray_db))
            if transfer:
                add(
                    "stray signal on the standard", "common", stated, "u-shaped", noise_db(np.zeros(1), budget.stray_db)
                )
        if budget.source_cross_db is not None:
            u_db, assumed = _source_polarisation_db(pattern, budget, peak)
            kind = "common" if pattern.polarisation in ("rhcp", "lhcp") else "independent"
            add("source polarisation", kind, f"{budget.source_cross_db:g} dB{assumed}", "u-shaped", u_db)
    if budget.pointing_deg is not None:
        if pattern.shape[1:] == (1, 1):
            warn("one direction shows no slope, so pointing is not in the budget; give it as a term of your own")
        else:
            stated = f"{budget.pointing_deg:g} degrees"
            add("pointing", "independent", stated, "normal", _pointing_db(pattern, budget.pointing_deg))
    for term in budget.terms:
        stated = f"{term.value_db:g} dB" + (f", k = {term.k:g}" if term.k != 1 else "")
        add(term.name, term.kind, stated, term.distribution, term.value_db / term.k / _DIVISORS[term.distribution])
    if not found:
        raise InputError("the budget has no terms; give standard_db, stray_db, pointing_deg or others")
    if transfer and budget.standard_db is None:
        warn("the budget has no standard_db, which is most often the largest term of a gain transfer")
    return sorted(found, key=lambda term: term.kind)


def with_contributions(pattern: Pattern, terms: list[Contribution]) -> Pattern:
    """The pattern with a layer for each term and for the two root sums of squares, in place of any budget it had."""
    layers = {key: values for key, values in pattern.layers.items() if not key.startswith(("u:", "u_"))}
    for kind in _KINDS:
        squares = sum((term.u_db**2 for term in terms if term.kind == kind), np.zeros(1))
        layers[f"u_{kind}_db"] = np.minimum(np.sqrt(squares), MOST_U_DB)
    layers |= {f"u:{term.name}": term.u_db for term in terms}
    return with_meta(pattern.replace(layers=layers), readings=None)


def with_uncertainty(pattern: Pattern, budget: Budget) -> Pattern:
    """The pattern with the standard uncertainty of `gain_db` in its layers.

    `u_common_db` moves every direction alike, and `u_independent_db` changes the shape; each term is `u:<name>`.
    The 95 % band is twice their root sum of squares. It is linearised, so beyond about 3 dB it is only a guide.
    """
    return with_contributions(pattern, contributions(pattern, budget))
