import dataclasses
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.common.reporting import Refusal
from gnuradio.isacprecoder.wire import keys, messages, ordering, pmt_reader, pmt_stencil, pmt_writer
from hypothesis import given
from hypothesis import strategies as st

from support import oracles, wire
from support.scenes import SMALL, precoder_for

V2 = Path(__file__).parents[1] / "files" / "v2"
VALUES = st.booleans() | st.integers(-(2**62), 2**62) | st.floats(allow_nan=False) | st.text(max_size=20)


@given(
    st.dictionaries(st.text(min_size=1, max_size=8), VALUES, max_size=6),
    st.sampled_from(["u1", "i4", "f4", "f8", "c8"]),
)
def test_our_codec_and_gnu_radios_read_each_other(metadata, kind):
    data = np.arange(5).astype(kind)
    theirs = pmt.deserialize_str(pmt_writer.encode(metadata, data))
    assert (pmt.to_python(pmt.car(theirs)) or {}) == metadata
    assert np.array_equal(pmt.to_python(pmt.cdr(theirs)), data)
    found, values = pmt_reader.decode(pmt.serialize_str(theirs), 10_000)
    assert found == metadata and np.array_equal(values, data)


ARRAYS = st.builds(
    lambda kind, step, count: np.arange(count).astype(kind)[::step],
    st.sampled_from(["u1", "i2", "f4", ">f4", "f8", "c8"]),
    st.integers(1, 2),
    st.integers(0, 5),
)
SCALARS = st.sampled_from(
    [np.float32(1.5), np.float64(2), np.int64(-(2**31)), np.bool_(True), -(2**31), 2**31]
)


@given(
    st.recursive(
        VALUES | ARRAYS | SCALARS | st.binary() | st.lists(st.integers(-1, 2**32) | st.floats()).map(tuple),
        lambda each: st.lists(each) | st.dictionaries(st.text(), each | st.none()),
    )
)
def test_the_built_writer_is_its_twin(value):
    assert pmt_writer._built and pmt_writer.encode_value(value) == pmt_writer.encode_in_python(value)


@given(
    st.dictionaries(st.text(max_size=8), VALUES | ARRAYS | st.lists(ARRAYS, max_size=3), max_size=6),
    ARRAYS,
    st.data(),
)
def test_a_stencil_reads_as_the_parser_does_or_not_at_all(metadata, values, data):
    frame = pmt_writer.encode(metadata, values)
    stencil = pmt_stencil.stencil_of(frame, pmt_reader.parse(frame))
    assert pmt_writer.encode(*stencil.read(frame)) == frame
    changed = bytearray(frame)
    changed[data.draw(st.integers(0, len(frame) - 1))] ^= data.draw(st.integers(1, 255))
    if pdu := stencil.read(bytes(changed)):
        assert pmt_writer.encode(*pdu) == pmt_writer.encode(*pmt_reader.parse(bytes(changed))) != frame


def test_an_estimate_may_be_complex_or_interleaved_and_for_one_user_or_all():
    channel = isac.rician_channel(SMALL).astype(np.complex64)
    for values, metadata in ((channel, {}), (channel[:, 1].copy(), {"user": 1})):
        frame = wire.estimate(values, sequence=3, **metadata)
        for variant in (frame, wire.edited(frame, values.ravel().view(np.float32))):
            estimate = messages.decode_estimate(SMALL, variant)
            assert np.array_equal(estimate.channel, values) and estimate.user == metadata.get("user")


def test_a_precoder_crosses_the_wire_whole(rng):
    symbols, sent = np.ones((2, 2, 40)), precoder_for(SMALL)
    arrived = messages.decode_update(SMALL, wire.update(SMALL, 1)).precoder
    assert np.abs(arrived.precode(symbols) - sent.precode(symbols)).max() < 1e-3


def test_every_truncation_is_refused():
    frame = wire.update(SMALL, 1)
    for length in range(0, len(frame), 7):
        with pytest.raises(Refusal):
            messages.decode_update(SMALL, frame[:length])


def test_a_sender_without_sessions_may_start_again_after_a_second(monkeypatch):
    clock = iter([0, 0.1, 0.2, 1.5])
    monkeypatch.setattr(ordering.time, "monotonic", lambda: next(clock, 2))
    order = ordering.Order()
    order.admit(None, 900)
    for sequence in (900, 0):
        with pytest.raises(Refusal):
            order.admit(None, sequence)
    order.admit(None, 1)


def test_only_loopback_counts_as_local():
    assert all(
        map(keys.is_local, ["tcp://127.0.0.1:1", "tcp://[::1]:1", "tcp://localhost:1", "ipc:///tmp/a"])
    )
    assert not any(
        map(keys.is_local, ["tcp://*:1", "tcp://0.0.0.0:1", "tcp://eth0:1", "tcp://127.0.0.1.example:1"])
    )


def test_version_2s_samples_open():
    config = isac.Config.from_toml(V2 / "config.toml")
    assert config == isac.Config(
        antennas=2, users=1, subcarriers=16, cyclic_prefix=4, receive_spacing_wavelengths=1
    )
    estimate = messages.decode_request(config, (V2 / "estimate.pmt").read_bytes())
    assert (estimate.frame, estimate.precoder_age, estimate.link) == (65_535, 3, b"receipts")
    assert estimate.trims.tolist() == [1, 0.5] and np.array_equal(estimate.channel, np.tile([1, 1j], (16, 1)))
    scene = messages.decode_request(config, (V2 / "scene.pmt").read_bytes())
    assert (scene.beams.angles_deg, scene.beams.search_share, scene.serial) == ((-10, 25), 0.25, 77)
    assert np.array_equal(scene.phases, np.tile([[1], [-1j]], 16))
    update = messages.decode_update(config, (V2 / "precoder.pmt").read_bytes())
    assert (update.scene_serial, update.sounded_frames, update.links) == (77, (65_535,), (b"receipts",))
    assert (update.precoder.offsets, update.precoder.weights, update.precoder.dimming[3]) == (0.75, 2, 0.5)


def test_only_a_precoder_that_version_1_would_misread_says_version_2():
    affine = isac.design_precoder(SMALL, isac.rician_channel(SMALL), equaliser="affine")
    frames = [messages.encode_update(messages.Update(each, 1)) for each in (precoder_for(SMALL), affine)]
    assert [pmt_reader.decode(frame, 1 << 20)[0]["format_version"] for frame in frames] == [1, 2]
    symbols, arrived = np.ones((2, 2, 40)), messages.decode_update(SMALL, frames[1]).precoder
    assert np.abs(arrived.precode(symbols) - affine.precode(symbols)).max() < 1e-3


def test_shading_crosses_the_wire_and_its_sample_opens():
    config = isac.Config.from_toml(V2 / "config.toml")
    update = messages.decode_update(config, (V2 / "precoder_shaded.pmt").read_bytes())
    shading = np.linspace(0.25, 1, 32).reshape(2, 16)
    assert np.array_equal(update.precoder.shading, shading)
    again = messages.decode_update(config, messages.encode_update(update))
    assert np.array_equal(again.precoder.shading, shading)
    assert (messages.decode_update(config, (V2 / "precoder.pmt").read_bytes()).precoder.shading == 1).all()


@pytest.mark.parametrize("shading", [np.ones(16), np.ones((16, 2)), np.full((2, 16), np.nan), 1.5, "1"])
def test_bad_shading_is_refused(shading):
    config = isac.Config.from_toml(V2 / "config.toml")
    precoder = messages.decode_update(config, (V2 / "precoder.pmt").read_bytes()).precoder
    with pytest.raises(ValueError, match="shading"):
        dataclasses.replace(precoder, shading=shading)


def test_bold_steps_cross_the_wire_and_their_sample_opens():
    config = isac.Config.from_toml(V2 / "config.toml")
    update = messages.decode_update(config, (V2 / "precoder_bold.pmt").read_bytes())
    assert (
        update.precoder.bold and messages.decode_update(config, messages.encode_update(update)).precoder.bold
    )
    assert not messages.decode_update(config, (V2 / "precoder.pmt").read_bytes()).precoder.bold
    with pytest.raises(ValueError, match="bold"):
        dataclasses.replace(update.precoder, bold="no")


def test_fitted_steps_cross_the_wire_and_their_sample_opens():
    config, frame = isac.Config.from_toml(V2 / "config.toml"), (V2 / "precoder_steps.pmt").read_bytes()
    update = messages.decode_update(config, frame)
    assert update.precoder.penalties.tolist() == [0.5, 0.25, 2]
    assert update.precoder.steps[1].tolist() == [0.5, 1, 0.25, 2, 2.5, 1, 0, 0.625]
    assert messages.encode_update(update) == frame


def with_steps(frame, steps):
    message, key = pmt.deserialize_str(frame), pmt.intern("steps")
    metadata = pmt.dict_delete(pmt.car(message), key)
    if steps is not None:
        metadata = pmt.dict_add(metadata, key, steps)
    return pmt.serialize_str(pmt.cons(metadata, pmt.cdr(message)))


def test_a_reader_that_ignores_the_steps_still_meets_the_leakage_goal(rng):
    config = isac.Config.from_toml(V2.parents[2] / "examples" / "radio.toml")
    short = isac.design_precoder(config, isac.rician_channel(config, 500), equaliser="affine")
    frame = with_steps(messages.encode_update(messages.Update(short, 1)), None)
    full = messages.decode_update(config, frame).precoder
    assert full.steps is None and full.iterations >= short.iterations + 2
    assert oracles.leakage_db(config, full.precode(oracles.qpsk(rng, config, 200))) < full.leakage_goal_db


@pytest.mark.parametrize("steps", [[], [1.0] * 8, [np.nan] * 9, [0.0] + [1.0] * 8, [1.0] * 9 * 17])
def test_bad_steps_on_the_wire_are_refused(steps):
    frame = with_steps((V2 / "precoder_steps.pmt").read_bytes(), pmt.init_f64vector(len(steps), steps))
    with pytest.raises(ValueError, match="steps|penalt|iterations"):
        messages.decode_update(isac.Config.from_toml(V2 / "config.toml"), frame)
