"""Two cars that are the radar's targets too."""

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.sidecar.designer import Designer
from gnuradio.isacprecoder.wire.messages import DesignSettings

from support import oracles
from support.flowgraphs import Loop, random_packets
from support.road import CONFIG, FRAME_S, Car, report


@pytest.mark.parametrize("k_factor", [8, 1])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_weaker_car_is_lit_within_a_db_of_when_it_is_parked(k_factor, seed):
    rng, cars = np.random.default_rng(seed), [Car(x_m, 60, k_factor=k_factor) for x_m in (-34.6, 34.6)]
    symbols, parked = oracles.qpsk(rng, CONFIG, 48), [car.channel(0, rng) for car in cars]

    def weaker_db(channel_of, is_fast):
        designer = Designer(DesignSettings(CONFIG, isac.design_reference(CONFIG), serial=0))
        for frame in range(32):
            for user in (0, 1):
                designer.take(report(user, frame, channel_of(user, frame)))
            turns = designer.design().precoders
        assert all((each.scatter is not None) == is_fast for each in turns)
        oracles.assert_within_limits(sent := np.concatenate([each.precode(symbols) for each in turns]), 3)
        return oracles.weaker_target_db(CONFIG, sent)

    moving_db = weaker_db(lambda user, frame: cars[user].channel(frame, rng), True)
    assert moving_db > weaker_db(lambda user, _: parked[user], False) - 1


def test_each_user_gets_4_mbit_s_at_120_kmh_in_rich_scattering():
    packets = [random_packets(user, 200, 1000) for user in (0, 1)]
    loop = Loop(CONFIG, packets, {"doppler_hz": 3111}, feedback_delay_frames=8, frames=90).run()
    for user, delivered in enumerate(loop.delivered):
        late = [
            count
            for frame, count in zip(
                *(loop.quality(user, key, "packets") for key in ("frame", "packets")), strict=True
            )
            if frame >= 40
        ]
        assert delivered == packets[user][: len(delivered)] and 8e3 * sum(late) / (50 * FRAME_S) > 4e6
