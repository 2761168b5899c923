"""Losses between the analyser's port and the antenna, as in Franczyk (1987, Tables 12 and 13)."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, warn
from antrange._core.units import Floats, from_db, to_db

if TYPE_CHECKING:
    from skrf import Network


def mismatch_loss_db(return_loss_db: ArrayLike) -> Floats:
    """-10 log₁₀(1 - |Γ|²), by which gain exceeds realised gain (Franczyk, 1987, Eqs. 4.49 and 4.50).

    It is NaN where the return loss is not above zero.
    """
    accepted = 1 - from_db(-np.asarray(return_loss_db, dtype=float)) ** 2
    return np.asarray(-10 * np.log10(np.where(accepted > 0, accepted, np.nan)))


def return_loss_db(mismatch_db: ArrayLike) -> Floats:
    """The return loss that has this mismatch loss."""
    return -to_db(1 - from_db(-np.asarray(mismatch_db, dtype=float)) ** 2) / 2


def split_db(ways: int) -> float:
    """The fall in level at each output of an ideal divider, which is not a loss."""
    return float(10 * np.log10(ways))


def insertion_loss_db(branches_db: ArrayLike, ideal_split_db: float = 0.0) -> float:
    """The mean of the losses measured from a feed's input to each of its outputs, less the ideal split.

    It holds for a feed that divides evenly, and there is a warning if the outputs differ enough to matter.
    """
    branches = np.asarray(branches_db, dtype=float)
    loss, by_power = branches.mean() - ideal_split_db, -to_db(np.mean(from_db(-2 * branches))) / 2 - ideal_split_db
    if loss - by_power > 0.05:
        warn(
            f"the outputs differ by {np.ptp(branches):.1f} dB: their mean gives a loss of {loss:.2f} dB, but the power "
            f"that reaches none of them is {by_power:.2f} dB; for a tapered feed, give that number"
        )
    return float(loss)


def network_loss_db(network: "Network", ways: int | None = None) -> Floats:
    """The power fed to port 1 that reaches no output, against frequency.

    A two-port is one branch of a divider with `ways` equal outputs. Of more ports, the `ways` strongest are the
    outputs; by default those within 10 dB of the strongest, which leaves out a hybrid's isolated port.
    """
    if network.nports < 2:
        raise InputError("has one port, but an insertion loss needs two or more")
    power = np.abs(network.s[:, 1:, 0]) ** 2
    if network.nports == 2:
        return -to_db(power[:, 0]) / 2 - split_db(ways or 1)
    if ways is not None and ways >= network.nports:
        raise InputError(f"has {network.nports} ports, too few for {ways} outputs")
    mean = power.mean(axis=0)
    outputs = np.argsort(-mean)[: ways or int((mean >= mean.max() / 10).sum())]
    return -to_db(power[:, outputs].sum(axis=1)) / 2
