"""Write the timing models in this folder with PINT, and its phases of them over 100 days.

    pip install pint-pulsar && python tests/formats/pint/make.py

The times are at the barycentre, so that no clock file or ephemeris is needed. The pulsars are
made up, with terms of the sizes that real ones have, ten years from their epochs.
"""

import io
from pathlib import Path

import numpy as np

FIRST_MJD, DAYS, COUNT = 58600, 100, 60
STAR = """PSRJ J0410-2015
RAJ 04:10:20.5
DECJ -20:15:30.5
PMRA 12
PMDEC -25
PX 1.1
F0 {}
F1 -6.1e-16
PEPOCH 55000
POSEPOCH 55100
DM 0
UNITS TDB
"""
MODELS = {
    "bt": STAR.format(163.0479130123)
    + "BINARY BT\nPB 12.3271711\nA1 9.2307805\nT0 54990.37\nECC 0.12\nOM 276.5\nOMDOT 0.002\n"
    "PBDOT 3e-12\nA1DOT 2e-13\nEDOT 1e-14\nGAMMA 4e-4\n",
    "dd": STAR.format(26.3821327761)
    + "BINARY DD\nPB 0.4207372989\nA1 3.729464\nT0 55000.11\nECC 0.2736775\nOM 283.3\n"
    "OMDOT 0.02\nGAMMA 0.00207\nPBDOT -1.4e-13\nM2 1.35\nSINI 0.97\nDTH 5e-6\n",
    "dd_round": STAR.format(218.8118438)
    + "BINARY DD\nPB 0.7\nA1 2.34\nT0 55003.6\nECC 7.5e-5\nOM 176.2\nOMDOT 0.5\nM2 0.29\n"
    "SINI 0.95\nRNAMP 0.01\nRNIDX -2.5\n",
    "ell1": STAR.format(339.3156872184)
    + "BINARY ELL1\nPB 1.5334494749\nA1 1.8979911\nTASC 55000.43\nEPS1 2.7e-5\nEPS2 -1.0e-5\n"
    "PBDOT 5e-12\nA1DOT -6e-14\nEPS1DOT 0.02\nM2 0.21\nSINI 0.998\n",
    "ell1_spider": STAR.format(327.8470155)
    + "BINARY ELL1\nFB0 8.33872e-5\nFB1 3e-20\nFB2 -2e-28\nA1 0.0348\nTASC 55000.1\n"
    "EPS1 0\nEPS2 0\n",
    "glitching": STAR.format(11.1946)
    + "F2 1e-23\nF3 1e-32\nF4 -2e-40\nGLEP_1 58400\nGLF0_1 2e-5\nGLF1_1 -1e-13\nGLF0D_1 1e-7\n"
    "GLTD_1 150\nGLPH_1 0.3\nGLEP_2 59000\nGLF0_2 1e-5\n"
    "WAVEEPOCH 56000\nWAVE_OM 0.002\nWAVE1 0.3 -0.2\nWAVE2 0.1 0.25\n",
}


def main():
    import astropy.units as u
    from astropy.time import Time
    from pint.models import get_model
    from pint.toa import TOA, TOAs

    folder, rng = Path(__file__).parent, np.random.default_rng(1)
    seconds = np.sort(rng.integers(0, DAYS * 86400, COUNT))
    dates = Time(FIRST_MJD + seconds // 86400, seconds % 86400 / 86400, format="mjd", scale="tdb")
    toas = TOAs(toalist=[TOA(date, obs="@", freq=np.inf * u.MHz) for date in dates])
    toas.table["tdbld"] = FIRST_MJD + seconds.astype(np.longdouble) / 86400
    toas.table["tdb"] = list(dates)
    for name in ("ssb_obs_pos", "obs_sun_pos"):
        toas.table[name] = np.zeros((COUNT, 3)) * u.km
    toas.table["ssb_obs_vel"] = np.zeros((COUNT, 3)) * u.km / u.s
    for name, text in MODELS.items():
        written = get_model(io.StringIO(text)).as_parfile(include_info=False)
        (folder / f"{name}.par").write_text(written)
        model = get_model(io.StringIO(written))
        turns = model.phase(toas, abs_phase=False).frac.value.astype(float)
        place = model.coords_as_ICRS(epoch=FIRST_MJD + DAYS / 2)
        np.savetxt(
            folder / f"{name}.txt",
            np.column_stack([seconds, turns]),
            fmt=("%d", "%.7f"),
            header=f"{float(place.ra.rad)!r} {float(place.dec.rad)!r} radians at the middle\n"
            f"TDB seconds after MJD {FIRST_MJD}, and the fraction of a rotation",
        )


if __name__ == "__main__":
    main()
