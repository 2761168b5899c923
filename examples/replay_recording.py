"""Replay a turntable's table of angle and level: store it, compare it with theory and convert it."""

from pathlib import Path

import numpy as np

import antrange

# A stand-in for your own file: a half-wave dipole turned from broadside, as a German spreadsheet saves it.
angle_deg = np.arange(2.5, 360, 5)
field = np.cos(np.pi / 2 * np.sin(np.radians(angle_deg))) / np.cos(np.radians(angle_deg))
level_dbm = -31 + 20 * np.log10(np.abs(field)) + np.random.default_rng(1).normal(0, 0.2, len(field))
rows = [f"{angle:.1f};{level:.2f}".replace(".", ",") for angle, level in zip(angle_deg, level_dbm, strict=True)]
Path("dipole-cut.csv").write_text("\n".join(["Dipol auf dem Dach", "Winkel;Pegel", "°;dBm", *rows, ""]), "cp1252")

# Say what the file doesn't: the frequency, the plane, and that its 0 is at θ = 90.
(run,) = antrange.import_files("dipole-cut.csv", antenna="Dipole", frequency_hz=915e6, plane="phi=0", zero_deg=90)
print(f"run {run.id}: beamwidth {antrange.metrics(run.load()).beamwidth_deg:.1f} degrees")

theory = {"model": "dipole", "frequency_hz": 915e6, "length_m": 0.16382}
comparison = antrange.compare(run, theory, within_db=10)
print(f"residual {comparison.summary['rms_db']:.2f} dB rms")

antrange.export(run, "dipole-cut.xlsx")
antrange.export(comparison, "dipole.antrange")  # with the recording, for `antrange import` on another computer
