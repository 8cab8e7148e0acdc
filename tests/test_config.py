import codecs
import dataclasses

import numpy as np
import pytest
from gnuradio import isacprecoder as isac

CLEAN = "antennas = 4\nrho = 0.5\ntarget_angles_deg = [20]\n"
EXPECTED = isac.Config(antennas=4, rho=0.5, target_angles_deg=(20,))


def test_table_i_and_what_follows_from_it():
    config = isac.Config()
    assert (config.sample_rate_hz, config.symbol_samples, round(config.symbol_rate_hz)) == (
        24e6,
        144,
        166_667,
    )
    assert config.range_resolution_m == pytest.approx(12.49, abs=0.01)
    assert (round(config.max_range_m), round(config.unambiguous_range_m)) == (400, 500)
    assert config.velocity_resolution_mps() == pytest.approx(3e8 / 28e9 / (2 * 256 * 6e-6), rel=1e-3)
    assert config.max_velocity_mps == pytest.approx(3e8 / 28e9 / (4 * 6e-6), rel=1e-3)


def test_subcarriers_are_in_fft_order_with_zeros_between_the_halves():
    config = isac.Config(subcarriers=5, cyclic_prefix=1, null_subcarriers=(0, -1))
    assert config.active_bins.tolist() == [1, 2, 8]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("4", "4.0").encode(),
        CLEAN.replace("[20]", "20").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    (path := tmp_path / "config.toml").write_bytes(content)
    assert isac.Config.from_toml(path) == EXPECTED


def test_numpy_values_give_the_same_fingerprint():
    config = isac.Config(antennas=np.float32(4), rho=np.float64(0.5), target_angles_deg=np.array([20]))
    assert config.fingerprint == EXPECTED.fingerprint != isac.Config().fingerprint


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "is empty"),
        ("antenas = 4", "did you mean 'antennas'"),
        ("antennas = 4.5", "whole number"),
        ("antennas = 65", "between 1 and 64"),
        ("subcarriers = 1e12", "between 1 and 4096"),
        ("cyclic_prefix = 48", r"cyclic_prefix \(48\) must not exceed subcarriers \(40\)"),
        ("users = 33", "must not exceed 32"),
        ("rho = nan", "finite"),
        ("rho = '0.5'", "must be a number"),
        ("rho = 0,5", "not valid TOML.*line 1"),
        ("[isac]\nrho = 0.5", "top level"),
        ("format_version = 4", "upgrade"),
        ('format_version = "2"', "must be a number from 1 up, not '2'"),
        ("frame_format = 3", "between 1 and 2"),
        ("true_peak = 'false'", "true or false"),
        ("target_angles_deg = []", "1 to 64 angles"),
    ],
)
def test_a_bad_file_names_its_fault(tmp_path, text, cause):
    (path := tmp_path / "config.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        isac.Config.from_toml(path)


def test_a_written_config_reads_back(tmp_path):
    config = isac.Config(null_subcarriers=(0, -3), carrier_hz=1e22, papr_db=1 / 3)
    config.to_toml(tmp_path / "config.toml")
    assert isac.Config.from_toml(tmp_path / "config.toml") == config


@pytest.mark.parametrize(
    ("version", "expected"),
    [("", (2, True)), ("3", (2, True)), ("2", (1, False)), ("1", (1, False)), ("1.0", (1, False))],
)
def test_a_file_that_names_its_version_keeps_that_versions_defaults(tmp_path, version, expected):
    (path := tmp_path / "config.toml").write_text(f"format_version = {version}\n" * bool(version) + CLEAN)
    config = isac.Config.from_toml(path)
    assert (config.frame_format, config.true_peak) == expected


def test_every_setting_is_written_so_that_no_default_can_change_it(tmp_path):
    config = isac.Config(frame_format=1, true_peak=False, receive_spacing_wavelengths=4)
    config.to_toml(path := tmp_path / "config.toml")
    assert path.read_text().count("=") == 1 + len(dataclasses.fields(config))
    assert isac.Config.from_toml(path) == config
    assert (config.receive_spacing, isac.Config().receive_spacing) == (4, 0.5)
