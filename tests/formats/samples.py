"""Small files of each format, written out from closed forms by code that shares nothing with the readers."""

import io

import numpy as np
from scipy.io import savemat

ETA = 376.730313668
THETA = np.arange(0, 181, 15.0)
PHI = np.arange(0, 361, 30.0)


def crossed_dipoles(theta_deg, phi_deg):
    """Eθ and Eφ of short dipoles along x and y, the second at half strength and lagging, scaled to directivity."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    x, y = np.array([1, -0.5j]) * np.sqrt(1.5 / 1.25)
    return np.cos(theta) * (x * np.cos(phi) + y * np.sin(phi)), y * np.cos(phi) - x * np.sin(phi) + 0 * theta


def db(value):
    return 20 * np.log10(max(abs(value), 1e-20))


def volts(theta, phi, watts):
    return [part * np.sqrt(2 * ETA * watts / (4 * np.pi)) for part in crossed_dipoles(theta, phi)]


def pairs(*values):
    return " ".join(f"{complex(value).real: .8E} {complex(value).imag: .8E}" for value in values)


def ludwig(theta, phi):
    (a, b), cos, sin = crossed_dipoles(theta, phi), np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return a * cos - b * sin, a * sin + b * cos


def grasp(icomp=1, title="Field data in cuts", sets=1):
    lines = []
    for phi in list(range(0, 180, 30)) * sets:
        lines += [title, f"-180.0 15.0 25 {phi:.1f} {icomp} 1 2"]
        for theta in range(-180, 181, 15):
            co, cross = ludwig(theta, phi)
            right, left = (co + 1j * cross) / 2**0.5, (co - 1j * cross) / 2**0.5
            axes = (abs(right) + abs(left)) / 2**0.5, abs(abs(right) - abs(left)) / 2**0.5
            power = np.hypot(abs(co), abs(cross)), np.sqrt(right / left)
            lines.append(
                pairs(*{1: crossed_dipoles(theta, phi), 2: (right, left), 3: (co, cross), 4: axes, 9: power}[icomp])
            )
    return "\n".join(lines) + "\n"


def grasp_grid():
    head = "VERSION: TICRA-EM-FIELD-V0.1\nFREQUENCIES [GHz]:\n 0.1E+02\n++++\n1\n1 3 2 7\n0 0\n0 0 360 180\n13 13 0\n"
    return head + "".join(pairs(*ludwig(theta, phi)) + "\n" for theta in THETA for phi in PHI)


def hfss(frequencies=(1e9, 2e9)):
    lines = ["0 180 13", "0 360 13", f"Frequencies {len(frequencies)}"]
    for frequency in frequencies:
        lines += [f"Frequency {frequency:e}", *(pairs(*volts(theta, phi, 0.8)) for theta in THETA for phi in PHI)]
    return "\n".join(lines) + "\n"


def cst_source(powers=(0.25, 0.4, 0.5), frequencies=(2e9, 1e9)):
    text = "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
    text += f"// #Frequencies\n{len(frequencies)}\n\n"
    text += "// Position\n0 0 0\n\n// Radiated/Accepted/Stimulated Power , Frequency\n"
    # Each frequency is driven with its own power.
    for scale, frequency in enumerate(frequencies, 1):
        text += "".join(f"{scale * power if power > 0 else -1:e}\n" for power in powers) + f"{frequency:e}\n\n"
    for scale in range(1, len(frequencies) + 1):
        text += "// >> Total #phi samples, total #theta samples\n13 13\n\n// >> Phi, Theta, Re(E_Theta), Im(E_Theta)\n"
        text += "".join(f"{phi} {theta} {pairs(*volts(theta, phi, 0.25 * scale))}\n" for phi in PHI for theta in THETA)
    return text


def cst_ascii(quantity="Dir.", unit="dBi", names=("Theta", "Phi  "), phis=PHI[:-1]):
    parts = "".join(f"Abs({name})[{unit:6}]  Phase({name})[deg.]  " for name in names)
    lines = [f"Theta [deg.]  Phi   [deg.]  Abs({quantity})[{unit:6}]   {parts}Ax.Ratio[dB    ]", "-" * 100]
    level = db if unit.startswith("dB") else (lambda v: abs(v)) if unit == "V/m" else (lambda v: abs(v) ** 2)
    for phi in phis:
        for theta in THETA:
            a, b = crossed_dipoles(theta, phi)
            bases = {"Left ": ((a - 1j * b) / 2**0.5, (a + 1j * b) / 2**0.5), "Horiz": ludwig(theta, phi)}
            cells = "".join(f" {level(v):.6e} {np.degrees(np.angle(v)) % 360:.4f}" for v in bases.get(names[0], (a, b)))
            lines.append(f"{theta:8.3f} {phi:8.3f} {level(np.hypot(abs(a), abs(b))):.6e}{cells} 4.000e+001")
    return "\n".join(lines) + "\n"


def feko(kind="Gain", requests=("A",), frequencies=(1e9, 2e9)):
    text = "##File Type: Far field\n##File Format: 8\n** A comment\n"
    for frequency in frequencies:
        for request in requests:
            text += f"\n#Request Name: {request}\n#Frequency: {frequency:.8E}\n#No. of Theta Samples: 13\n"
            text += f"#No. of Phi Samples: 13\n#Result Type: {kind}\n#No. of Header Lines: 1\n"
            text += f'# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "{kind}(Total)"\n'
            for phi in PHI:
                for theta in THETA:
                    total = db(np.linalg.norm(crossed_dipoles(theta, phi))) - 3 * (request != "A")
                    text += f"{theta:.8E} {phi:.8E} {pairs(*volts(theta, phi, 0.01))} {total:.8E}\n"
    return text


def nec():
    text = " NUMERICAL ELECTROMAGNETICS CODE\n DATA CARD No: 2 RP 0 13 13 1000 0\n FREQUENCY= 1.0000E+03 MHZ\n"
    text += " - - - RADIATION PATTERNS - - -\n\n - - ANGLES - - - POWER GAINS -\n THETA PHI\n DEGREES DEGREES DB\n"
    for phi in PHI:
        for theta in THETA:
            fields = crossed_dipoles(theta, phi)
            polar = "".join(f" {abs(v):.5E} {np.degrees(np.angle(v)):9.4f}" for v in fields)
            text += f"{theta:8.2f}{phi:9.2f} 0.00 0.00 {db(np.linalg.norm(fields)):9.5f} 0.5000 0.00 RIGHT{polar}\n"
    return text + "\n RUN TIME = 0.1\n"


def trx():
    """SatEnv's far field: a θ of 0 or less has the components of (-θ, φ + 180°)."""
    text = "TRXV5\n2\n4\n0\n1\nstring Extension=J\n"
    text += f"Phi\n7\t6\t0\t{np.radians(150)}\tLIN\nTheta\n7\t25\t{-np.pi}\t{np.pi}\tLIN\n"
    text += "".join(f"E({name}). {part} part\n0\n" for name in ("Phi", "Theta") for part in ("Real", "Imaginary"))
    rows = (
        crossed_dipoles(abs(theta), phi + 180 * (theta <= 0))
        for phi in range(0, 180, 30)
        for theta in range(-180, 181, 15)
    )
    return text + "".join(pairs(b, a) + "\t\n" for a, b in rows)


def satenv():
    angles = "\t".join(f"{angle:.10f}" for angle in np.radians(THETA))
    names = [f"E({name}). {part} part={angles}" for name in ("Phi", "Theta") for part in ("Real", "Imaginary")]
    lines = ["2", "Frequency=2450(MHz)", "", "\t".join(["Phi", *names])]
    for phi in PHI:
        a, b = crossed_dipoles(THETA, phi)
        lines.append("\t".join(f"{v:.8f}" for v in [np.radians(phi), *b.real, *b.imag, *a.real, *a.imag]))
    return "\n".join(lines) + "\n"


def satenv_listed():
    names = [f"E({name}). {part} part" for name in ("Phi", "Theta") for part in ("Real", "Imaginary")]
    lines = ["3", "\t".join(["Frequency", "Phi", "Theta", *names, "Gain . dB"])]
    for phi in range(0, 180, 30):
        for theta in range(-180, 181, 15):
            a, b = crossed_dipoles(abs(theta), phi + 180 * (theta < 0))
            values = [2.45e9, *np.radians([phi, theta]), b.real, b.imag, a.real, a.imag, db(np.linalg.norm([a, b]))]
            lines.append("\t".join(f"{value:.10f}" for value in values))
    return "\n".join(lines) + "\n"


def msi(gain="GAIN 13.6", frequency="FREQUENCY 851"):
    horizontal = "".join(f"{a} {min(30, 12 * ((a + 180) % 360 - 180) ** 2 / 65**2):.2f}\n" for a in range(360))
    vertical = "".join(f"{a} {min(30, 12 * ((a + 176) % 360 - 180) ** 2 / 12**2):.2f}\n" for a in range(360))
    return f"NAME Panel\n{frequency}\n{gain}\nHORIZONTAL 360\n{horizontal}VERTICAL 360\n{vertical}"


def antex():
    records = [("     1.4            M", "ANTEX VERSION / SYST"), ("", "END OF HEADER"), ("", "START OF ANTENNA")]
    records += [("TEST            NONE", "TYPE / SERIAL NO"), ("    90.0", "DAZI")]
    records += [("     0.0  90.0  30.0", "ZEN1 / ZEN2 / DZEN"), ("     1", "# OF FREQUENCIES")]
    records += [("   G01", "START OF FREQUENCY"), ("      1.00      2.00     50.00", "NORTH / EAST / UP")]
    lines = [f"{text:60}{label}" for text, label in records] + ["   NOAZI    0.00    0.50    1.00    1.50"]
    lines += [f"{azimuth:8.1f}    0.00    0.50    1.00{azimuth % 360 / 90:8.2f}" for azimuth in range(0, 361, 90)]
    return "\n".join([*lines, f"{'   G01':60}END OF FREQUENCY", f"{'':60}END OF ANTENNA", ""])


def labvolt():
    rows = "".join(f"{a}\t{max(-30, db(np.cos(np.radians(a))) - 2):.6f}\t{-3 - a / 360:.6f}\n" for a in range(360))
    head = "Festo Didactic LVDAM-ANT File 1.2\nOperating Frequency : \t915 MHz\n\nAngle\tE\tH\n"
    return f"{head}{rows}\n\tE\tH\nMSL : \t-2.00\t-3.00\n"


def touchstone(s21=0.1j):
    return "! A comment\n# MHz S RI R 50\n" + "".join(f"{900 + f} {pairs(0.2, s21, 0.01, 0.3)}\n" for f in range(24))


def matlab(compressed=True, **variables):
    stream = io.BytesIO()
    readings = np.outer(np.arange(1, 6), [1, 1j, -1])
    usual = {"CpxData": readings, "positions": np.arange(-2, 3, dtype=np.int16), "frequencies": [4e9, 5e9, 6e9]}
    savemat(stream, variables or {**usual, "State": {"power": -10.0, "name": "PNA"}}, do_compression=compressed)
    return stream.getvalue()


def table():
    return "Turntable cut\nAngle;Level\ndeg;dBm\n" + "".join(
        f"{a};{-a / 7:.3f}\n".replace(".", ",") for a in range(0, 360, 10)
    )


def every_sample():
    """File name -> content."""
    texts = {
        **{"a.cut": grasp(), "a.grd": grasp_grid(), "a.ffd": hfss(), "a.ffs": cst_source(), "cst.txt": cst_ascii()},
        **{"a.ffe": feko(), "a.out": nec(), "a.trx": trx(), "satenv.txt": satenv(), "a.msi": msi(), "a.atx": antex()},
        **{"labvolt.txt": labvolt(), "a.s2p": touchstone(), "table.csv": table()},
    }
    return {name: text.encode() for name, text in texts.items()} | {"a.mat": matlab(), "b.mat": matlab(False)}
