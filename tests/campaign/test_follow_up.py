"""From LALSuite's SFTs and toplists to verdicts. None of our code makes the input."""

import json
import re
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.replay import differences, export_sfts, rerun
from mcfollowup.fstat.targeted import targeted
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.source import Doppler, Source
from tests.support.builders import DAY, ROOT, START, observation, reaches
from tests.support.programs import lal_program, shell

pytestmark = pytest.mark.slow

lalpulsar = pytest.importorskip("lalpulsar")
pytest.importorskip("lalpulsar.PulsarParametersWrapper")

SEGMENTS, DAYS = 30, 75  # the searches use the first 30 days
REF_TIME = START + 15 * DAY
FLOORS = {"H1": 4.5e-24, "L1": 4e-24}
LINE = 108.95
LATER = {"followup.start": START + SEGMENTS * DAY}
ZOOM = "observation: {segment_list: segments.txt}\nfollowup: {lattice: anstar, region: ellipsoid}"


def pulsar(public_data, number):
    read = lalpulsar.PulsarParametersWrapper.PulsarParametersPy
    par = read(str(public_data / "hwinj" / f"PULSAR{number:02}.par"))
    return {
        "Alpha": par["RA"],
        "Delta": par["DEC"],
        "Freq": 2 * (par["F"][0] + par["F"][1] * (REF_TIME - par["PEPOCH"])),
        "f1dot": 2 * par["F"][1],
        "cosi": np.cos(par["IOTA"]),
        "psi": par["PSI"],
        "refTime": REF_TIME,
    }


class Lal(SimpleNamespace):
    """LALSuite's programs, in one folder."""

    def run(self, program, **options):
        return lal_program(program, self.folder, **options)

    @property
    def ephemerides(self):
        return {"ephemEarth": self.ephemeris[0], "ephemSun": self.ephemeris[1]}

    def inject(self, name, source):
        """Make SFTs in which the source has a mean 2F of about 9."""
        both = {"IFOs": "H1,L1", "timestampsFiles": "H1.txt,L1.txt", **self.ephemerides}
        floors = ",".join(map(str, FLOORS.values()))
        known = {key: source[key] for key in ("Alpha", "Delta", "cosi", "psi")}
        done = self.run("PredictFstat", h0=1e-25, assumeSqrtSX=floors, **known, **both)
        h0 = 1e-25 * np.sqrt(5 * DAYS / (float(done.stdout.split()[-1]) - 4))
        text = ";".join(f"{key}={value}" for key, value in (source | {"h0": h0}).items())
        (self.folder / name).mkdir()
        band = {"fmin": round(source["Freq"] - 0.2, 2), "Band": 0.4, "outSFTdir": name}
        self.run(
            "Makefakedata_v5",
            injectionSources=f"{{{text}}}",
            sqrtSX=floors,
            randSeed=1,
            **band,
            **both,
        )

    def weave(self, sfts, near, output):
        self.run(
            "Weave",
            setup_file="setup.fits",
            sft_files=f"{sfts}/*.sft",
            alpha=f"{near['Alpha'] - 0.03}/0.08",
            delta=f"{near['Delta'] - 0.05}/0.08",
            freq=f"{near['Freq'] - 1e-4}/3e-4",
            f1dot="-3e-11,2e-11",
            semi_max_mismatch=0.3,
            coh_max_mismatch=0.1,
            toplist_limit=2,
            output_file=output,
        )

    def gct(self, sfts, near, output):
        steps = np.arange(-2.3, 2) * 0.008
        sky = [(near["Alpha"] + x, near["Delta"] + y) for x in steps for y in steps]
        np.savetxt(self.folder / "sky.txt", sky)
        self.run(
            "HierarchSearchGCT",
            DataFiles1=f"{sfts}/*.sft",
            segmentList="segments.txt",
            skyGridFile="sky.txt",
            gridType1=3,
            Freq=near["Freq"] - 2e-4,
            FreqBand=5e-4,
            dFreq=2e-6,
            f1dot=-1e-10,
            f1dotBand=1.5e-10,
            df1dot=1e-10,
            gammaRefine=25,
            refTime=REF_TIME,
            nCand1=2,
            printCand1="TRUE",
            semiCohToplist="TRUE",
            fnameout=output,
            **self.ephemerides,
        )


@pytest.fixture(scope="module")
def lal(tmp_path_factory, public_data, ephemeris_files):
    lal = Lal(folder=tmp_path_factory.mktemp("lal"), ephemeris=ephemeris_files)
    for name in FLOORS:
        locks = np.loadtxt(public_data / "segments" / f"o3a_{name}_times.dat", int)
        starts = np.concatenate([np.arange(start, end - 1799, 1800) for start, end, _ in locks])
        np.savetxt(lal.folder / f"{name}.txt", starts[starts < START + DAYS * DAY - 1800], "%d")
    edges = START + DAY * np.arange(SEGMENTS + 1)
    np.savetxt(lal.folder / "segments.txt", np.column_stack([edges[:-1], edges[1:]]), "%d")
    lal.run(
        "WeaveSetup",
        detectors="H1,L1",
        segment_list="segments.txt",
        ref_time=REF_TIME,
        ephem_earth=ephemeris_files[0],
        ephem_sun=ephemeris_files[1],
        output_file="setup.fits",
    )
    lal.pulsars = {f"pulsar{number}": pulsar(public_data, number) for number in (3, 5)}
    for name, source in lal.pulsars.items():
        lal.inject(name, source)
    return lal


def job(lal, **settings):
    (path := lal.folder / "candidates.yaml").write_text(ZOOM)
    return mcfollowup.load_job(path, settings=settings)


def verdicts(lal, sfts, toplist, **settings):
    files = {"sfts": f"{lal.folder}/{sfts}/*.sft", "candidates": lal.folder / toplist}
    work = FollowUp.from_files(job(lal, **settings), **files)
    return pd.DataFrame([work.run(0, k) for k in range(len(work.candidates))])


def is_near(row, source):
    """Whether the best template would recover most of the source in the coherent window."""
    truth = Doppler.from_spins(
        source["Alpha"], source["Delta"], [source["Freq"], source["f1dot"], 0, 0], REF_TIME
    )
    window = observation(DAYS).window(row["start"], row["duration"])
    signal = Signal(Source(doppler=truth, h0=1e-24, cosi=source["cosi"], psi=source["psi"], phi0=0))
    found, peak = (targeted(signal, window, p).total for p in (Doppler.from_record(row), truth))
    return found > 0.7 * peak


@pytest.mark.parametrize("name", ["pulsar3", "pulsar5"])
@pytest.mark.parametrize("search", ["weave", "gct"])
def test_hardware_injections_are_confirmed(lal, name, search):
    source = lal.pulsars[name]
    getattr(lal, search)(name, source, f"{name}.{search}")
    rows = verdicts(lal, name, f"{name}.{search}", **{"followup.p_det": 0.999})
    # The toplist's next entry may be a sideband of the daily amplitude modulation.
    row = rows.loc[rows.candidate_mean_two_f.idxmax()]
    assert (row.verdict, row.ref_time) == ("confirmed", REF_TIME)
    assert row.two_f > max(row.two_f_threshold, row.two_f_H1, row.two_f_L1)
    assert row.mean_two_f == pytest.approx(9, abs=3.3 * np.sqrt(28 / SEGMENTS))
    assert is_near(row, source)


@pytest.mark.parametrize("search", ["weave", "gct"])
def test_a_toplist_of_other_segments_or_another_reference_time_is_caught(lal, search):
    if not (toplist := lal.folder / f"pulsar3.{search}").exists():
        getattr(lal, search)("pulsar3", lal.pulsars["pulsar3"], toplist.name)
    files = {"sfts": f"{lal.folder}/pulsar3/*.sft", "candidates": toplist}
    shipped = mcfollowup.load_job(ROOT / "jobs" / "candidates.yaml")
    said = " ".join(FollowUp.from_files(shipped, **files).warnings)
    assert re.search(rf"the search had (up to )?{SEGMENTS} segments and the job has 72", said)
    said = " ".join(FollowUp.from_files(job(lal), **files).warnings)
    assert "the search had" not in said
    assert "we measure" not in said
    with pytest.raises(mcfollowup.InputError, match=f"the reference time here is {REF_TIME}"):
        FollowUp.from_files(job(lal), **files, ref_time=START)


def test_noise_candidates_are_rejected_on_other_data(lal):
    lal.weave("pulsar3", lal.pulsars["pulsar3"] | {"Freq": 108.8}, "noise.fits")
    rows = verdicts(lal, "pulsar3", "noise.fits", **LATER)
    assert rows.verdict.tolist() == ["rejected"] * 2
    assert (rows.start >= LATER["followup.start"]).all()


@pytest.mark.parametrize("h0", [1.5e-25, 3e-24])
def test_a_line_in_one_detector_is_vetoed(lal, h0):
    name = f"line{h0}"
    (lal.folder / name).mkdir()
    for detector, amplitude in (("H1", h0), ("L1", 0)):
        lal.run(
            "Makefakedata_v4",
            IFO=detector,
            timestampsFile=f"{detector}.txt",
            outSFTbname=f"{name}/{detector}.sft",
            outSingleSFT="TRUE",
            fmin=LINE - 0.1,
            Band=0.2,
            noiseSqrtSh=FLOORS[detector],
            randSeed=1 + (detector == "L1"),
            lineFeature="TRUE",
            Freq=LINE,
            h0=amplitude,
            cosi=0,
            **lal.ephemerides,
        )
    # A line looks most like a source at the pole of the ecliptic.
    lal.weave(name, {"Alpha": 4.712, "Delta": 1.162, "Freq": LINE}, f"{name}.fits")
    rows = verdicts(lal, name, f"{name}.fits")
    assert rows.verdict.tolist() == ["vetoed"] * 2
    assert rows.veto.tolist() == ["detector"] * 2
    assert rows.message.str.startswith("H1 has an SNR^2 of").all()


def test_the_command_keeps_each_candidates_trouble_to_its_row(lal):
    source = lal.pulsars["pulsar3"]
    frequencies = [source["Freq"], 300.0, 108.75]
    lines = [f"{source['Alpha']},{source['Delta']},{frequency},0" for frequency in frequencies]
    (lal.folder / "list.csv").write_text("\n".join(["alpha,delta,frequency,f1dot", *lines]))
    job(lal)
    command = "mcfollowup follow-up candidates.yaml --sfts 'pulsar3/*.sft' --candidates list.csv "
    command += "--set followup.p_det=0.999"
    assert "--ref-time" in shell(command, lal.folder, status=2).stderr

    command += f" --ref-time {REF_TIME} --json"
    found = json.loads(shell(command, lal.folder).stdout)["candidates"]
    assert [row["verdict"] for row in found[:2]] == ["confirmed", "infeasible"]
    assert "outside the band" in found[1]["message"]
    assert found[2]["verdict"] in ("rejected", "infeasible")
    assert is_near(found[0], source)
    assert "nothing is left to do" in shell(command, lal.folder).stderr
    shell("mcfollowup report candidates.h5", lal.folder)
    with h5py.File(lal.folder / "candidates.h5") as file:
        starts = file["observations/0/search/H1/start"][:]
    listed = np.loadtxt(lal.folder / "H1.txt")
    assert np.array_equal(starts, listed[listed + 900 < START + SEGMENTS * DAY])


def test_a_damaged_sft_file_is_named(lal, tmp_path):
    for path in (lal.folder / "pulsar3").iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes()[: -100 if "L1" in path.name else None])
    with pytest.raises(mcfollowup.InputError, match=r"L-\d+_L1"):
        mcfollowup.follow_up(job(lal), sfts=f"{tmp_path}/*.sft", candidates="none.csv")


def test_a_campaign_injects_into_the_users_sfts(lal, tmp_path):
    population = {"frequency": [108.72, 108.82], "f1dot": [-1e-10, 0], "mean_two_f": [11, 12]}
    settings = {"observation.sfts": "pulsar3/*.sft", "population": population, "trials": 200}
    output = lal.folder / "injected.h5"
    rows = mcfollowup.run(job(lal, **settings), output=output, progress=False).trials
    assert reaches(rows)
    assert rows.h0.median() * rows.depth.median() == pytest.approx(4.2e-24, rel=0.1, abs=0)
    # The running median adds about 1% to noise, and the kernel takes about 1.5% of a signal.
    assert rows.mean_two_f.mean() == pytest.approx(11.5, abs=0.1 + 3.3 * rows.mean_two_f.sem())
    setup, again, stored = rerun(output, 150, 0)
    assert differences(again.row, stored) == []
    assert len(export_sfts(setup, again, tmp_path)) == 2
