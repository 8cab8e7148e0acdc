"""Reports, setters, silence and restarts in a seeded order, through both sidecars, with no flowgraph."""

import logging
import sys

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.common.reporting import FaultLog
from gnuradio.isacprecoder.mac.sender import LIFETIME_FRAMES
from gnuradio.isacprecoder.transmit.chain import Chain
from gnuradio.isacprecoder.transmit.framer import Framer
from gnuradio.isacprecoder.transmit.settings import Settings
from gnuradio.isacprecoder.transmit.station import Station
from gnuradio.isacprecoder.waveform.reference.beams import Beams
from gnuradio.isacprecoder.wire.messages import Estimate, Update

from support import oracles
from support.cell import Cell
from support.commands import succeed
from support.flowgraphs import wait_until
from support.frames import packets_in, receive
from support.scenes import SMALL, precoder_for


class World:
    """What is true, and what each user has done."""

    def __init__(self, config, rng, start_sidecar):
        self.config, self.rng, self.start_sidecar = config, rng, start_sidecar
        self.first_config, self.sidecar = config, start_sidecar(config)
        self.channel = np.zeros((40, 2, 4), complex)
        self.trims, self.phases, self.aim_deg = np.ones(4), np.ones(4), 30
        self.report_counts, self.gone, self.beams = [0, 0], set(), None
        self.same_history = True
        self.stations = [
            Station(
                config,
                Chain(config, Framer(config, "qpsk", True, 16), window_samples=0, threads=1),
                FaultLog(logging.getLogger(__name__)),
                pytest.fail,
                feedback_delay_frames=2,
                **endpoints,
            )
            for endpoints in ({}, {"csi": self.sidecar.csi, "precoders": self.sidecar.precoders})
        ]
        self.each(Station.start)
        for _ in range(2):  # no report is in force before the feedback delay has passed
            self.frames()

    def each(self, action):
        return [action(station) for station in self.stations]

    def frames(self):
        def frame(station):
            samples = np.empty((4, self.config.frame_samples), np.complex64)
            wait_until(lambda: station.write(list(samples)))
            return samples

        return self.each(frame)

    def report(self, users=None):
        for user in self.rng.permutation(2)[: self.rng.integers(1, 3)].tolist() if users is None else users:
            self.channel[:, user] = isac.rician_channel(self.config, self.rng)[:, user]
            estimate = Estimate((self.channel[:, user] * self.trims).astype(np.complex64), user)
            self.each(lambda station: station.take_estimate(estimate))  # noqa: B023
            self.report_counts[user] += 1
            self.gone.discard(user)

    def silence(self):
        silent = int(self.rng.integers(2))
        for _ in range(3):  # so that its usual gap is short again
            self.report([0, 1] if self.report_counts[silent] >= 3 else [1 - silent])
        for _ in range(70):
            self.report([1 - silent])
        if self.report_counts[silent] >= 3:
            self.gone.add(silent)

    def set_rho(self):
        self.change(rho=self.rng.choice([0.9, 0.95, 0.99]))

    def set_papr(self):
        self.change(papr_db=self.rng.choice([3, 5]))

    def set_angle(self):
        self.aim_deg, self.beams = -self.config.target_angles_deg[0], None
        self.change(target_angles_deg=self.aim_deg)

    def change(self, **changes):
        self.config = self.config.replace(**changes)
        self.each(lambda station: station.change(lambda config: config.replace(**changes)))

    def calibrate(self):
        gain_db, phase_deg = np.r_[0, self.rng.uniform(0, 3, 3)], np.r_[0, self.rng.uniform(-180, 180, 3)]
        self.trims, self.phases = 10 ** (-gain_db / 20), np.exp(1j * np.radians(phase_deg))
        calibration = isac.Calibration(gain_db=gain_db, phase_deg=phase_deg, delay_ns=(0,) * 4)
        self.each(lambda station: station.calibrate(calibration))

    def point(self):
        self.aim_deg += self.rng.uniform(5, 15) * -np.sign(self.aim_deg)
        self.beams = Beams((self.aim_deg,))
        self.each(lambda station: station.settings.point(self.beams))

    def restart_transmitter(self):
        self.each(Station.stop)
        self.each(Station.start)

    def restart_sidecar(self):
        self.sidecar.kill()
        before = self.stations[1].settings.state.update
        self.sidecar = self.start_sidecar(self.first_config, like=self.sidecar)
        if before:
            wait_until(lambda: self.stations[1].settings.state.update.session != before.session)
        self.same_history = False

    def check(self):
        served = [bool(count) and user not in self.gone for user, count in enumerate(self.report_counts)]
        packet = self.rng.bytes(20)
        for user in np.flatnonzero(served):
            self.each(lambda station: station.take_packets(user, [packet]))  # noqa: B023
        busy, idle = self.frames(), self.frames()
        for station, with_data, without in zip(self.stations, busy, idle, strict=True):
            sent = oracles.symbols_of(self.config, np.hstack([with_data, without]))
            oracles.assert_within_limits(sent, self.config.papr_db, self.trims[:, None])
            on_air = sent[-40:] / self.trims[:, None] * self.phases[:, None]
            assert np.mean(np.abs(oracles.steer(4, self.aim_deg) @ on_air) ** 2) > 14  # of at most 16
            assert station.statistics()["served"] == served
            if any(served):
                precoder = station.settings.state.precoder
                assert precoder.config == self.config
                assert np.allclose(precoder.channel, self.channel * np.outer(served, self.trims), atol=1e-5)
            for user in np.flatnonzero(served):
                spectra = np.einsum("nl,mln->mn", self.channel[:, user], oracles.spectra(self.config, sent))
                heard = oracles.with_prefixes(
                    self.config, (spectra @ oracles.synthesis(self.config).T)[:, None]
                )
                assert packets_in(receive(self.config, heard[0], user)) == [packet]
        # A new sidecar starts its beams, and in format 2 its tuning, afresh.
        if self.same_history or (self.config.frame_format == 1 and self.beams is None):
            assert np.abs(busy[0] - busy[1]).max() < 1e-3


STEPS = {
    World.report: 8,
    World.silence: 2,
    World.set_rho: 3,
    World.set_papr: 3,
    World.set_angle: 2,
    World.calibrate: 4,
    World.point: 4,
    World.restart_transmitter: 2,
    World.restart_sidecar: 1,
}


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 20))]
)
def test_each_frame_obeys_the_newest_of_everything(start_sidecar, seed):
    rng = np.random.default_rng(seed)
    config = SMALL.replace(target_angles_deg=30, frame_format=1 + seed % 2)
    world = World(config, rng, start_sidecar)
    try:
        for step in rng.permutation([step for step, count in STEPS.items() for _ in range(count)]):
            print(step.__name__)
            step(world)
            world.check()
    finally:
        world.each(Station.stop)


UPSETS = {Cell.post: 8, Cell.restart: 4, Cell.kill_or_revive_sidecar: 2, Cell.fade: 6, Cell.set_rho: 1}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 12))])
def test_each_packet_arrives_once_and_in_order_through_restarts_a_dead_sidecar_and_fades(start_sidecar, seed):
    rng = np.random.default_rng(seed)
    cell = Cell(isac.Config(antennas=4, frame_symbols=64), rng, start_sidecar)
    try:
        for snr_db in (25, -40, 25):  # the random fades may all miss the packets
            cell.air.set_snr_db(snr_db)
            cell.post()
            cell.run(8)
        for step in rng.permutation([step for step, count in UPSETS.items() for _ in range(count)]):
            print(step.__name__)
            step(cell)
            cell.post()
            cell.run(int(rng.integers(1, 12)))
            for sent, delivered in zip(cell.sent, cell.delivered, strict=True):
                assert delivered == sent[: len(delivered)]
        cell.finish()
    finally:
        cell.stop()
    assert cell.delivered == cell.sent and not cell.station.traffic.losses()
    assert min(cell.station.statistics()["packets_resent"]) > 0


@pytest.mark.long
def test_a_user_behind_a_dead_sidecar_loses_nothing_however_long_it_stays_dead(start_sidecar):
    cell = Cell(isac.Config(antennas=4, frame_symbols=64), np.random.default_rng(0), start_sidecar)
    try:
        wait_until(lambda: cell.frame() and all(cell.station.statistics()["served"]))
        cell.kill_or_revive_sidecar()
        cell.post()
        cell.run(6)
        cell.restart()  # which loses the frames in the air
        cell.air.set_snr_db([25, -40])
        cell.run(LIFETIME_FRAMES + 50)
        cell.finish()
    finally:
        cell.stop()
    assert cell.delivered == cell.sent and not cell.station.traffic.losses()


def test_a_precoder_that_a_change_overtook_is_never_used():
    told = []
    settings = Settings(SMALL, None, told.extend)
    overtaken = Update(precoder_for(SMALL), 1, scene_serial=settings.state.scene.serial)
    settings.change(lambda config: config.replace(papr_db=1))
    assert not settings.adopt(overtaken) and not settings.adopt(overtaken, ready_made=True)
    settings.change(lambda _: SMALL)
    settings.calibrate(isac.Calibration(gain_db=(0, 3, 0, 0), phase_deg=(0,) * 4, delay_ns=(0,) * 4))
    assert not settings.adopt(overtaken) and settings.state.precoder is None
    assert settings.adopt(Update(precoder_for(SMALL), 2, scene_serial=told[-1].serial))


def test_settings_hold_at_once_while_the_sidecar_is_away():
    settings = Settings(SMALL, None, lambda requests: None)
    settings.adopt(Update(before := precoder_for(SMALL), 1), ready_made=True)
    settings.change(lambda config: config.replace(papr_db=1))
    settings.calibrate(isac.Calibration(gain_db=(0, 6.0206, 0, 0), phase_deg=(0,) * 4, delay_ns=(0,) * 4))
    after = settings.state.precoder
    oracles.assert_within_limits(after.precode(np.ones((3, 2, 40))), 1)
    assert np.allclose(after.channel, before.channel * [1, 0.5, 1, 1], atol=1e-5)


def test_the_chain_needs_no_gnu_radio():
    program = """
import sys
sys.modules["pmt"] = sys.modules["gnuradio.gr"] = sys.modules["gnuradio.fec"] = None
import numpy as np
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.transmit.framer import Framer
from gnuradio.isacprecoder.offline import synthesis
from gnuradio.isacprecoder.transmit import station
config = isac.Config(antennas=4, frame_symbols=64)
framer, reference = Framer(config, "qpsk", False, 1), isac.design_reference(config)
framer.put(0, b"hello")
precoder = synthesis.turns_for(config, reference, isac.rician_channel(config), framer)
print(len(list(synthesis.frames(config, reference, precoder, framer, np.ones(4), 0))), framer.data_frames)
"""
    assert succeed(sys.executable, "-c", program).split() == ["2", "1"]
