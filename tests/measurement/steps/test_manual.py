"""The commands and the script in docs/calibration.md run, in the order in which they stand."""

import re
import shlex
import shutil

import numpy as np
import pytest

from antrange import load_pattern
from tests.calibration.traces import make
from tests.measurement.steps.files import csv, pair, touchstone

pytestmark = pytest.mark.filterwarnings("ignore::antrange._core.errors.AntrangeWarning")


def test_the_manuals_examples_run_and_recover_the_dipole(cli, root):
    shutil.copytree(root / "examples/calibration", "examples/calibration")
    for names in ("aa", "ab", "ac", "bc"):
        pair(*names)
    pair("a", "b", "raw.s2p")
    for name, value in {"raw": 0.2, "short": -0.9, "open": 0.9, "load": 0.01}.items():
        touchstone(f"{name}.s1p", value)
    for name, value in {"thru": 0.9, "branch": 0.5}.items():
        touchstone(f"{name}.s2p", 0.02, value, 0, 0)
    for name in ("vertical", "horizontal"):
        csv(f"{name}.csv", "theta_deg,gain_dbi", np.arange(10), np.ones(10))
    trace = make(0, span_deg=180, samples=10)
    csv("trace.csv", "theta_deg,gain_dbi", trace.angle_deg, trace.level_db)

    text = (root / "docs/calibration.md").read_text(encoding="utf-8")
    commands = re.findall(r"^antrange (.*)$", text, re.MULTILINE)
    assert len(commands) > 15
    for command in commands:
        done = cli(*shlex.split(command))
        assert done.code == 0, (command, done.err)
    script = {}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], script)  # noqa: S102
    assert script["run"].load().level == "realised-gain"
    assert load_pattern("gain.csv", frequency_hz=2.5e9).resampled(0).gain_db.item() == pytest.approx(2.15, abs=0.05)
