import dataclasses
import re

import pytest
from gnuradio.isacprecoder.simulation.scene.clutter import Clutter
from gnuradio.isacprecoder.simulation.scene.description import Base, Scene, User
from gnuradio.isacprecoder.simulation.scene.reader import PLACE_KEYS, load_scene
from gnuradio.isacprecoder.virtual.world import World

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


def test_the_stored_sample_of_version_2_opens_whole():
    scene = load_scene(ROOT / "tests/files/v2/scene_2.toml")
    base, (car, traced), (bus,), (trees,) = scene.base, scene.users, scene.targets, scene.clutter
    assert (base.carrier_offset_hz, base.phase_noise_deg, base.phase_noise_hz) == (4.8, 0.5, 2e4)
    assert (base.dead_transmit_chains, base.dead_receive_chains, base.velocity_mps) == ((3,), (1,), (0, 0))
    assert (car.burst_dbfs, car.burst_s, car.burst_period_s) == (-20, 2e-4, 5e-3)
    assert (car.gain_step_db, car.gain_period_s, car.rays, car.scatter_m, car.k_factor) == (2, 2e-3, 6, 9, 4)
    assert (car.body.path, car.body.speed_mps, car.body.blocked_s) == (((-30, 15), (30, 15)), 33, ((1, 1.5),))
    assert (car.body.rcs_m2, traced.body.rcs_m2) == pytest.approx((10**1.125, 10**-0.137))
    assert traced.trace.repeat and traced.trace.gains.tolist() == [[2e-5j, 1e-6], [2e-5, 0]]
    assert (traced.body.at(0).range_m, traced.body.at(0).angle_deg) == pytest.approx((50, 36.87), abs=0.01)
    assert (bus.scatterers, bus.length_m, bus.width_m) == (12, 12, 2.5)
    assert trees == Clutter(((-50, 40), (50, 60)), 20, 0.5, 0.3, 1)
    assert scene.reflectors == (bus, car.body, traced.body)


def test_the_virtual_radio_refuses_a_profile_that_it_lacks():
    with pytest.raises(ValueError, match="user0's profile .* must be one of b210"):
        World(Scene(users=(User(profile="rtl"),)))


def test_it_opens_as_notepad_saves_it(tmp_path):
    (path := tmp_path / "scene.toml").write_bytes(SAMPLE.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert load_scene(path) == load_scene(SAMPLE)


def test_a_profile_may_be_spelt_as_its_maker_does():
    assert User(profile="HackRF").profile == "hackrf"


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("scene*.toml")), ids=lambda path: path.name)
def test_each_example_has_a_user_and_a_target(path):
    scene = load_scene(path)
    assert scene.users and scene.reflectors


def test_the_manual_names_every_key():
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("scenes.md", "virtual-radio.md"))
    keys = {field.name for kind in (Scene, Base, User, Clutter) for field in dataclasses.fields(kind)}
    keys = keys.union(*PLACE_KEYS.values()) - {"body", "trace"}
    assert not {key for key in keys if not re.search(rf"`\[*{key}\]*`", manual)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("[base", "not valid TOML"),
        ("format_version = 3", "upgrade"),
        ("seed = -1", "seed"),
        ("antennas = 2", "unknown key 'antennas'"),
        ("[[user]]", "did you mean 'users'"),
        ("[users]", r"begins \[\[users\]\]"),
        ("targets = [1]", r"begins \[\[targets\]\]"),
        ("[[base]]", "one such table"),
        ("[base]\nloop_delay_ns = [5, 1]", "shortest, longest"),
        ("[base]\nloop_delay_ns = []", "shortest, longest"),
        ("[base]\nskew_ns = nan", "finite"),
        ("[[users]]\n[[users]]\nrange = 3", "user1: unknown key 'range': did you mean 'range_m'"),
        ("[[users]]\nrange_m = '30'", "user0: range_m must be a number"),
        ("[[users]]\ntaps = 1.5", "whole number"),
        ("[[users]]\ndrop_samples = 1000000", "fewer than"),
        ("[[users]]\nkind = 'vehicle'", "kind needs a path"),
        ("[[users]]\npath = [[0, 9]]\nrange_m = 9", "range_m does not go with path"),
        ("[[users]]\npath = [[0, 9]]\nkind = 'bus'", "must be one of vehicle"),
        ("[[users]]\npath = [[0, 9]]\nblocked_s = [1, 2]", "list of spans"),
        ("[[users]]\npath = [[0, 9]]\nblocked_s = [[2, 1]]", "end of a span"),
        ("[[users]]\nray_file = 3", "file's name"),
        ("[[users]]\nburst_s = 1", "burst_period_s"),
        ("[base]\nvelocity_mps = 15", r"\[x, y\]"),
        ("[base]\ndead_receive_chains = [-1]", "dead_receive_chains"),
        ("[[clutter]]\ncount = 3", "needs an area"),
        ("[[clutter]]\narea = [[0, 1], [2, 3]]\ncount = 1e6", "count"),
        ("[[targets]]\nrcs_m2 = 1", "range_m or path"),
        ("[[targets]]\nrange_m = 9\nangle_deg = 91", "angle_deg"),
    ],
)
def test_a_bad_scene_is_refused_with_its_cause(tmp_path, text, message):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ValueError, match=f"bad.toml.*{message}"):
        load_scene(path)
