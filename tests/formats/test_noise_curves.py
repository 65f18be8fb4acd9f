import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats.noise_curves import read_noise_curve, read_noise_floors


@pytest.mark.parametrize("name", ["o3_h1.txt", "o3_l1.txt"])
def test_public_curves(public_data, name):
    path = public_data / "asd" / name
    np.testing.assert_array_equal(read_noise_curve(path, "asd"), np.loadtxt(path))
    with pytest.raises(InputError, match=r"Give it as observation\.asd"):
        read_noise_curve(path, "psd")


@pytest.mark.parametrize("options", [(), ("--outFreqBinEnd",)])
def test_compute_psd_gives_back_the_simulated_floor(lal_sfts, run_lal, tmp_path, options):
    run_lal(tmp_path, "ComputePSD", f"--inputData={lal_sfts}/L-*.sft", "--outputPSD=psd", *options)
    curve = read_noise_curve(tmp_path / "psd", "psd")
    np.testing.assert_allclose(curve[:, 0], 99.8 + np.arange(720) / 1800, rtol=0, atol=1e-6)
    # A median of 101 bins in 100 SFTs scatters by under 1% in amplitude; the signal adds a little.
    assert np.median(curve[:, 1]) / 2e-23 == pytest.approx(1, abs=0.04)
    with pytest.raises(InputError, match=r"Give it as observation\.psd"):
        read_noise_curve(tmp_path / "psd", "asd")


@pytest.mark.parametrize(
    "text",
    [
        "20 2e-23\n10 1e-23",
        "0 0\n10 1e-23\n10 1e-23\n20 2e-23\n30 0",
        "ASD (1/sqrt(Hz))  Frequency (Hz)\n1e-23 10\n2D-23 20",
    ],
)
def test_curves_come_out_in_order(write, text):
    assert read_noise_curve(write(text), "asd").tolist() == [[10, 1e-23], [20, 2e-23]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10 1e-23\n15 0\n20 1e-23", "line 2: the ASD is not positive"),
        ("10 0\n20 0", "line 1: the ASD is not positive"),
        ("10 1e-23\n10 2e-23", "line 2.*another value"),
        ("10 1e-23 2e-23\n20 1e-23 2e-23", "two columns are needed, not 3"),
        ("1e-23 10\n2e-23 20", "first column is the frequency"),
        ("f (rpm),asd\n1,1e-23\n2,1e-23", "Give it in Hz"),
        ("1,000;1e-23\n2,000;1e-23", "thousands separator"),
        ("10 1e-23", "one frequency only"),
    ],
)
def test_bad_curves(write, text, message):
    with pytest.raises(InputError, match=message):
        read_noise_curve(write(text), "asd")


def test_floors(write):
    floors = read_noise_floors(write("1238167818 2e-23\n1238166018 1e-23"))
    assert floors.tolist() == [[1238166018, 1e-23], [1238167818, 2e-23]]
    with pytest.raises(InputError, match=r"line 1.*size of a PSD"):
        read_noise_floors(write("1238166018 1e-46"))
    with pytest.raises(InputError, match="not a time"):
        read_noise_floors(write("10 1e-23"))


@pytest.mark.parametrize(
    ("version", "option", "words"),
    [
        ("7.1.0", "--outputPSD=psd.txt", "LALPulsar 7.1.0. Before LALSuite 8"),
        ("7.1.0", "--inputData=H1-and-L1/*.sft", "Before LALSuite 8"),
        ("7.1.0", "--inputData=H-*.sft;L-*.sft", "Before LALSuite 8"),
        ("7.1.0", "--inputData=[HL]-*.sft", "Before LALSuite 8"),
        ("7.1.0", "--inputData=sfts/H-*.sft", None),
        ("7.1.0", "--inputData'\n%% argv[2]: 'a/*_L1_*.sft;b/L-*", None),
        ("7.1.0", "--IFO=H1", None),
        ("8.0.1.1", "--PSDmthopSFTs=arithsum", "not their mean"),
        ("8.0.1.1", "--outputPSD=psd.txt", None),
    ],
)
def test_a_psd_that_may_not_be_a_detectors_is_named(write, notices, version, option, words):
    text = (
        f"%% LALPulsar: {version} (CLEAN)\n%% argv[0]: 'lalpulsar_ComputePSD'\n"
        f"%% argv[1]: '{option}'\n%% columns:\n%% FreqBinStart PSD\n99.7 4.9e-47\n99.8 4.9e-47"
    )
    assert read_noise_curve(write(text), "psd")[0, 1] == pytest.approx(7e-24, abs=1e-30)
    assert [words in sentence for sentence in notices] == [True] * bool(words)
