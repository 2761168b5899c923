import json
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import pyvisa
import serial

from antrange.measurement._virtual import simulate
from tests.instruments.ranges import friis

DIPOLE = 'model = "dipole"\nfrequency_hz = 915e6\nlength_m = 0.16382\naxis = "z"\n'


def test_a_labs_own_script_measures_a_bare_model_spec():
    Path("dipole.toml").write_text(DIPOLE)
    command = [sys.executable, "-m", "antrange", "simulate", "dipole.toml", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            lines = [process.stdout.readline()]
            while lines[-1] not in ("}\n", ""):
                lines.append(process.stdout.readline())
            addresses = json.loads("".join(lines))["addresses"]
            visa = pyvisa.ResourceManager("@py").open_resource(addresses["pna"], read_termination="\n", timeout=60_000)
            with closing(visa) as vna, serial.serial_for_url(addresses["gs232"], timeout=60) as table:
                table.write(b"M060\rC2\r")
                assert table.readline() == b"AZ=060  EL=000\r\n"
                vna.write("CALC:PAR:EXT 'm',S21;:SENS:FREQ:STAR 915 MHz;STOP 915 MHz;:SENS:SWE:POIN 1")
                reading = np.hypot(*vna.query_ascii_values("CALC:DATA? SDATA"))
        finally:
            process.terminate()
        assert process.communicate(timeout=60) == ("", "Serving until Ctrl-C.\n")
    assert reading / abs(friis(915e6)) == pytest.approx(
        np.sqrt(1.641) * np.cos(np.pi / 4) / np.sin(np.pi / 3), rel=1e-3
    )
    assert process.returncode == 0 or sys.platform == "win32"


def test_a_plan_is_served_with_its_own_controllers():
    Path("dipole.toml").write_text(DIPOLE)
    axes = '[positioner.azimuth]\ndriver = "ets2090"\n[positioner.source]\ndriver = "grbl"\nchannel = "Z"\n'
    Path("plan.toml").write_text(f'[scan]\nkind = "cut"\n[virtual]\nantenna = "dipole.toml"\n{axes}')
    with simulate("plan.toml") as simulators:
        wiring = {row["name"]: row["axes"] for row in simulators.describe() if row["device"] == "positioner"}
    assert wiring == {"ets2090": {"table": "azimuth"}, "grbl": {"Z": "source"}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frequency_hz = 1e9", "spec.toml: needs either a model, or a [virtual] table"),
        (DIPOLE + "lenght_m = 1", "spec.toml: unknown key 'lenght_m'"),
        ('[virtual]\nfitted = "horn"\ndistance = 3', "spec.toml: virtual: unknown key 'distance'"),
        ("model = ", "spec.toml: not valid TOML"),
    ],
)
def test_a_bad_spec_is_refused(cli, text, message):
    Path("spec.toml").write_text(text)
    outcome = cli("simulate", "spec.toml")
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
