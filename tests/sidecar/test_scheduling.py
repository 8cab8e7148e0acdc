"""Users who cannot be told apart take turns."""

import dataclasses
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.sidecar.designer import Designer
from gnuradio.isacprecoder.sidecar.prediction.covariance import Expectation
from gnuradio.isacprecoder.sidecar.scheduling import Scheduler
from gnuradio.isacprecoder.wire import messages, pmt_reader, pmt_writer
from gnuradio.isacprecoder.wire.messages import DesignSettings, Estimate

from support import oracles
from support.flowgraphs import Loop, random_packets

SHORT = isac.Config(antennas=2, frame_symbols=64)
FILES = Path(__file__).parents[1] / "files" / "v3"


def spread_deg(count):
    return np.degrees(np.arcsin(np.linspace(-0.8, 0.8, count))).tolist()


def groups(antennas, angles_deg, gains=1, scheduler=None, needed_db=None):
    config = isac.Config(antennas=antennas, users=len(angles_deg))
    channel = isac.rician_channel(config, k_factor=100, user_angles_deg=angles_deg) * np.reshape(
        gains, (-1, 1)
    )
    expected = {user: Expectation(channel[:, user], antennas / 10**2.5) for user in range(config.users)}
    return (scheduler or Scheduler(config)).groups(
        expected, needed_db and np.full((config.users, 2), needed_db)
    )


def test_only_those_who_clash_take_turns():
    assert groups(8, [-30, 30]) == [(0, 1)]
    assert groups(8, [-50, 0, 0.2]) in ([(0, 1), (0, 2)], [(0, 1), (2,)], [(0, 2), (1,)])
    assert list(map(len, groups(8, spread_deg(8)))) == [4, 4]
    assert groups(8, [-30, 30], gains=[1, 1e-4]) == [(0, 1)]  # turns would not help the second


def test_users_at_a_fixed_mcs_take_turns_only_if_it_would_fail():
    assert [len(groups(4, spread_deg(4), needed_db=each)) for each in (1.5, 12, None)] == [1, 2, 2]


@pytest.mark.parametrize("antennas", [1, 2, 8, 64])
def test_32_users_all_get_a_turn_on_any_array(antennas):
    found = groups(antennas, spread_deg(32))
    turns = Counter(user for group in found for user in group)
    assert len(turns) == 32 and max(map(len, found)) <= antennas and len(found) <= max(64 // antennas, 2)


def test_the_schedule_follows_users_who_meet_and_part():
    scheduler = Scheduler(isac.Config())
    assert [len(groups(8, [0, each], scheduler=scheduler)) for each in (30, 20, 0, 0, 20)] == [1, 1, 2, 2, 1]


@pytest.mark.parametrize(
    ("config", "settings"),
    [
        (SHORT.replace(antennas=4), {}),
        (SHORT.replace(users=5), {}),
        (SHORT.replace(users=3), {"retransmit": False, "modulation": "qpsk"}),
        (SHORT.replace(users=3, frame_format=1), {}),
    ],
    ids=["two alike", "five on two antennas", "sent once", "format 1"],
)
def test_users_with_one_channel_all_get_their_packets_at_the_same_pace(config, settings):
    packets = [random_packets(user, 12, 700) for user in range(config.users)]  # which span frames
    channel = isac.rician_channel(config.replace(users=1)).repeat(config.users, axis=1)
    loop = Loop(config, packets, {"channel": channel}, **settings).run()
    assert loop.delivered == packets
    assert loop.transmitter.statistics()["airtime"] == [1 / config.users] * config.users
    for user in range(config.users):
        assert set(np.diff(loop.quality(user, "frame", "sinr_db")[:3])) == {config.users}


def test_a_user_with_nothing_to_send_takes_no_turn():
    config, packets = SHORT.replace(users=3), [[], random_packets(0, 12, 700), []]
    loop = Loop(config, packets).run()
    assert loop.delivered == packets and set(np.diff(loop.quality(1, "frame", "sinr_db"))) == {1}


def test_eight_users_before_eight_antennas_get_more_in_sum_than_two():
    def bytes_in_sum(users):
        config = isac.Config(users=users, frame_symbols=96)
        packets = [random_packets(0, 100, 1000)] * users
        loop = Loop(config, packets, {"user_angles_deg": spread_deg(users)}, frames=24).run()
        counts = list(map(len, loop.delivered))
        assert min(counts) > 0.6 * max(counts)
        return sum(counts)

    assert bytes_in_sum(8) > 1.3 * bytes_in_sum(2)


def alike_update(config, serial):
    designer = Designer(DesignSettings(config, isac.design_reference(config), serial=serial))
    designer.take(Estimate(isac.rician_channel(config.replace(users=1)).repeat(config.users, axis=1)))
    return designer.design()


def test_a_reader_that_takes_no_turns_still_gets_a_precoder_for_all():
    update = alike_update(SHORT, None)
    assert update.precoder.served.all() and len(update.turns) == 2


def test_turns_and_scatter_cross_the_wire_and_their_sample_opens(rng):
    config = SHORT.replace(users=3)
    update, symbols = alike_update(config, 1), oracles.qpsk(rng, config, 2)
    scatter = np.array([0, 0, 1])[:, None, None] * [[0.2, 0.1j], [-0.1j, 0.3]]
    last = dataclasses.replace(
        update.turns[2], scatter=scatter, chain_phases=np.full((2, 40), 1j) ** [[0], [1]]
    )
    update = dataclasses.replace(update, turns=(*update.turns[:2], last))
    arrived = messages.decode_update(config, messages.encode_update(update))
    for sent, got in zip(update.turns, arrived.turns, strict=True):
        assert np.abs(got.precode(symbols) - sent.precode(symbols)).max() < 2e-3
    stored = messages.decode_update(config, (FILES / "precoder_turns.pmt").read_bytes())
    assert [each.served.argmax() for each in stored.turns] == [0, 1, 2]
    assert stored.turns[2].scatter == pytest.approx(scatter) and stored.turns[2].chain_phases[1, 0] == 1j


@pytest.mark.parametrize(
    "change", [{"users": (3,)}, {"users": (-1,)}, {"users": (0, 1)}, {"gains": None}, {"scatter": np.ones(3)}]
)
def test_a_bad_turn_is_refused(change):
    metadata, data = pmt_reader.decode((FILES / "precoder_turns.pmt").read_bytes(), 1 << 20)
    turn, channel = pmt_reader.decode(metadata["turns"][0].tobytes(), 1 << 20)
    metadata["turns"][0] = pmt_writer.encode(turn | change, channel)
    with pytest.raises(ValueError, match="turn|shape"):
        messages.decode_update(SHORT.replace(users=3), pmt_writer.encode(metadata, data))
