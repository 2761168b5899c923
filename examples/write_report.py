"""A report to hand in: a cut with an uncertainty budget, compared with theory, then explained by a fit."""

import numpy as np

import antrange

theory = antrange.models.Dipole(name="Dipole as drawn", frequency_hz=915e6, length_m=0.33)

# A stand-in for your own calibrated cut: the antenna as built is longer, and was mounted 2 degrees off.
theta_deg = np.arange(-180, 180, 3)
built = theory.replace(length_m=0.36).pattern(theta_deg - 2, 0)
gain_db = built.gain_db.ravel() + np.random.default_rng(1).normal(0, 0.1, len(theta_deg))
cut = antrange.Pattern.from_db(915e6, theta_deg, 0, gain_db, level="gain", name="Dipole as built")

measured = antrange.calibrate("uncertainty", cut, standard_db=0.15, stray_db=-40, pointing_deg=0.2)

comparison = antrange.compare(measured, theory, align=True)
print(*comparison.summary["findings"], sep="\n")
antrange.write_report(comparison, "comparison.html")

fit = antrange.fit(measured, theory, {"length_m": (0.25, 0.45)}, align=True)
print("length {value:.5f} ± {sigma:.5f} m".format(**fit.summary["parameters"]["length_m"]))
antrange.write_report(fit, "fit.pdf", title="Dipole: measurement against theory")
