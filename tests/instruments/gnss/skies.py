"""A sky to test under."""

from datetime import UTC, datetime

import numpy as np

from antrange import Pattern
from antrange.instruments.simulated.gnss._sky import Sky, SkySpec

START = datetime(2026, 3, 1, 23, 59, 50, tzinfo=UTC)


def patch_db(theta_deg):
    return 5 - 0.0015 * np.square(theta_deg)


PATCH = Pattern.from_db(None, np.arange(181.0), 0, patch_db(np.arange(181.0)), level="gain")


def sky(antenna=PATCH, **keys):
    return Sky(antenna, SkySpec(**{"start": START, **keys}))


def tracked(epoch):
    return sorted(sample for sample in epoch.samples if sample.snr_dbhz)
