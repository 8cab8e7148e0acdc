import math

import pytest
from gnuradio.isacprecoder.transmit.lookout import Lookout
from gnuradio.isacprecoder.transmit.timing import Timing
from gnuradio.isacprecoder.wire import messages, tracks

from support.commands import ROOT
from support.road import CONFIG, FRAME_S

CAR = {"id": 5, "range_m": 15, "angle_deg": 0, "velocity_mps": 0, "cross_velocity_mps": 30}


@pytest.mark.parametrize(
    ("timing", "start_s", "after_s"),
    [((), 0, 21 * FRAME_S), ((1e9,), 1e9, 21 * FRAME_S), ((7, 0.05, 4), 7, 0.25 + FRAME_S)],
)
def test_a_track_is_carried_to_the_next_frames_time(timing, start_s, after_s):
    lookout = Lookout(clock := Timing(CONFIG, *timing))
    for _ in range(21):
        clock.next_frame(0, False)
    lookout.take({"time_s": start_s, "tracks": [CAR]})
    (told,), angle = lookout.news(21), math.atan2(30 * after_s, 15)
    told = messages.decode_request(CONFIG, tracks.encode_bearings(told))
    assert (told.frame, told.track_ids, lookout.news(21)) == (21, (5,), [])
    assert (*told.angles_deg, *told.velocities_mps) == pytest.approx(
        (math.degrees(angle), 30 * math.sin(angle)), 1e-4
    )
    turn = 2 * math.cos(angle) ** 2 * (0.05 / 4 if len(timing) > 1 else FRAME_S)
    assert told.turns_deg == pytest.approx([math.degrees(turn)], 1e-3)
    figures = lookout.statistics((5, 6), 2)
    assert figures["track_id"] == [5, -1]
    assert figures["x_m"] + figures["y_m"] == pytest.approx(
        [30 * after_s, math.nan, 15, math.nan], 1e-4, nan_ok=True
    )


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ([], "as target_tracker sends"),
        ({"time_s": 0, "tracks": [{"id": 1}]}, "as target_tracker sends"),
        ({"time_s": 0, "tracks": [CAR, CAR]}, "one id"),
        ({"time_s": 0, "tracks": [CAR | {"angle_deg": math.nan}]}, "angle_deg"),
        ({"time_s": 60, "tracks": [CAR]}, "time_s is -60 s behind"),
    ],
)
def test_bad_tracks_are_refused(message, cause):
    with pytest.raises(ValueError, match=cause):
        Lookout(Timing(CONFIG)).take(message)


def test_the_stored_messages_open_whole():
    told, only = (
        messages.decode_request(CONFIG, (ROOT / "tests/files/v1" / name).read_bytes())
        for name in ("tracks.pmt", "acknowledgement.pmt")
    )
    values = [each.tolist() for each in (told.angles_deg, told.turns_deg, told.velocities_mps)]
    assert (told.frame, told.track_ids, values) == (70_000, (3, 8), [[-20, 45], [0.25, 0], [11, -2]])
    assert (only.has_channel, only.user, only.digest, only.frame, only.link) == (False, 1, 12, 12, b"ack")
