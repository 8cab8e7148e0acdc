import dataclasses
import re

import pytest
from gnuradio.isacprecoder.virtual.scene import Base, Scene, User, load_scene

from support.commands import ROOT

SAMPLE = ROOT / "tests/files/v2/scene.toml"


def test_the_stored_sample_opens_whole():
    scene = load_scene(SAMPLE)
    assert (scene.seed, list(scene.stations)) == (7, ["base", "user0", "user1"])
    assert scene.base == Base(
        profile="x310_pair",
        antenna_gain_dbi=8,
        skew_ns=150,
        gain_spread_db=2,
        transmit_buffer_ms=30,
        receive_buffer_ms=80,
        element_spacing_wavelengths=0.6,
        receive_spacing_wavelengths=2.4,
        leakage_db=-65,
        coupler_db=-45,
        loop_delay_ns=(1000, 3000),
    )
    first, second = scene.users
    assert (first.profile, first.range_m, first.taps, first.dc_dbfs) == ("hackrf", 25.5, 3, -40)
    assert second == User()
    still, moving = scene.targets
    assert dataclasses.astuple(still) == (120, -8, 15, 2)
    assert (moving.path, moving.rotor.blades) == (((-30, 100), (30, 140)), 3)


def test_it_opens_as_notepad_saves_it(tmp_path):
    (path := tmp_path / "scene.toml").write_bytes(SAMPLE.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert load_scene(path) == load_scene(SAMPLE)


def test_a_profile_may_be_spelt_as_its_maker_does():
    assert User(profile="HackRF").profile == "hackrf"


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("scene*.toml")), ids=lambda path: path.name)
def test_each_example_has_a_user_and_a_target(path):
    scene = load_scene(path)
    assert scene.users and scene.targets


def test_the_manual_names_every_key():
    manual = (ROOT / "docs/virtual-radio.md").read_text()
    keys = {field.name for kind in (Scene, Base, User) for field in dataclasses.fields(kind)}
    assert not {key for key in keys if not re.search(rf"`\[*{key}\]*`", manual)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("[base", "not valid TOML"),
        ("format_version = 2", "upgrade"),
        ("seed = -1", "seed"),
        ("antennas = 2", "unknown key 'antennas'"),
        ("[[user]]", "did you mean 'users'"),
        ("[users]", r"begins \[\[users\]\]"),
        ("targets = [1]", r"begins \[\[targets\]\]"),
        ("[[base]]", "one such table"),
        ("[base]\nprofile = 'rtl'", "must be one of b210"),
        ("[base]\nprofile = []", "must be one of b210"),
        ("[base]\nloop_delay_ns = [5, 1]", "shortest, longest"),
        ("[base]\nloop_delay_ns = []", "shortest, longest"),
        ("[base]\nskew_ns = nan", "finite"),
        ("[[users]]\n[[users]]\nrange = 3", "user1: unknown key 'range': did you mean 'range_m'"),
        ("[[users]]\nrange_m = '30'", "user0: range_m must be a number"),
        ("[[users]]\ntaps = 1.5", "whole number"),
        ("[[users]]\ndrop_samples = 1000000", "fewer than"),
        ("[[targets]]\nrcs_m2 = 1", "range_m or path"),
        ("[[targets]]\nrange_m = 9\nangle_deg = 91", "angle_deg"),
    ],
)
def test_a_bad_scene_is_refused_with_its_cause(tmp_path, text, message):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ValueError, match=f"bad.toml.*{message}"):
        load_scene(path)
