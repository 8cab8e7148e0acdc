import importlib.util
import json
import os
import shutil
import socket
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio import zeromq

from support import radios
from support.commands import ROOT, isacprecoder, succeed
from support.flowgraphs import collect, connect_all, run, stop, wait_until
from support.scenes import assert_found

pytestmark = pytest.mark.xdist_group("examples")
FLOWGRAPHS = [*sorted((ROOT / "examples").glob("*.grc")), ROOT / "tests" / "files" / "v1" / "every_block.grc"]


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(folder)}
    succeed(sys.executable, shutil.which("grcc"), "-o", folder, *FLOWGRAPHS, env=environment)
    return folder


def with_simulated_radios(folder, name, **parameters):
    specification = importlib.util.spec_from_file_location(name, folder / f"{name}.py")
    specification.loader.exec_module(module := importlib.util.module_from_spec(specification))
    module.uhd, module.soapy = radios.uhd, radios.soapy
    top = getattr(module, name)(**parameters)
    getattr(module, "snippets_main_after_init", lambda _: None)(top)
    return top


def under_xvfb(folder, *arguments):
    driver = Path(__file__).with_name("drive_qt.py")
    return succeed(
        "xvfb-run",
        "-a",
        sys.executable,
        driver,
        *arguments,
        cwd=folder,
        env=os.environ | {"HOME": str(folder)},
    )


def test_every_example_compiles_and_every_block_has_its_file(compiled):
    assert {path.stem for path in compiled.glob("*.py")} == {path.stem for path in FLOWGRAPHS}
    blocks = {name for name in isac.__all__ if hasattr(getattr(isac, name), "faults")}
    assert {path.name for path in (ROOT / "grc").iterdir()} == {
        f"isacprecoder_{name}.block.yml" for name in blocks | {"config"}
    }


def test_every_block_runs_with_its_defaults(compiled, start_sidecar):
    source, sidecar = compiled / "every_block.py", start_sidecar(isac.Config())
    source.write_text(source.read_text().replace("tcp://127.0.0.1:5762", sidecar.precoders))
    assert_found(
        json.loads(under_xvfb(compiled, "every_block").splitlines()[-1]), [(120, 20, -30), (280, -30, 30)]
    )


def test_the_qt_loopback_and_its_sliders(compiled):
    seen = json.loads(under_xvfb(compiled, "loopback_qt").splitlines()[-1])
    assert_found(seen["detections"], [(120, 20, -30), (260, -30, 10)])
    assert seen["packets"] > 10 and seen["marks"] == 2
    assert seen["papr_db_drawn"] == pytest.approx(1.5, abs=0.06) and seen["beam_deg"] == pytest.approx(
        10, abs=4
    )
    assert seen["snr_db"] == pytest.approx(35, abs=4)


def test_the_headless_loopback(compiled, start_sidecar):
    sidecar = start_sidecar(isac.Config())
    text = succeed(
        sys.executable,
        compiled / "loopback_headless.py",
        "--csi",
        sidecar.csi,
        "--precoders",
        sidecar.precoders,
    )
    assert "user 0: 500 of 500 packets\nuser 1: 500 of 500 packets" in text


@pytest.mark.parametrize(
    ("station", "settings", "receiver"),
    [("usrp_transmitter", "radio.toml", "usrp_user"), ("usrp_transmitter_4", "radio_4.toml", "soapy_user")],
)
def test_the_radio_examples_on_simulated_air(compiled, start_sidecar, station, settings, receiver):
    config = isac.Config.from_toml(ROOT / "examples" / settings)
    sidecar, target = start_sidecar(config), (300, 40, config.target_angles_deg[0], 100)
    top = with_simulated_radios(compiled, station, csi=sidecar.csi, precoders=sidecar.precoders)
    assert top.config == config
    air = isac.mimo_channel(
        config, input_dbfs=-9, carrier_offset_hz=30e3, delay_samples=1234.5, clock_offset_ppm=12
    )
    echoes = isac.target_simulator(config, [target], input_dbfs=-9, leakage_db=-80, transmit_power_dbm=10)
    for block in (air, echoes):
        connect_all(top, top.radio_out, block, config.antennas)
    top.connect(echoes, top.radio_in)
    outlets = [zeromq.push_sink(8, 1, "tcp://127.0.0.1:*", 100, False, 4) for _ in range(config.users)]
    reports, users, inboxes = collect(top, top.radar, "detections"), [], []
    for index, outlet in enumerate(outlets):
        top.connect((air, index), outlet)
        inboxes.append(inbox := socket.socket(type=socket.SOCK_DGRAM))
        inbox.bind(("127.0.0.1", 0))
        inbox.settimeout(60)
        parameters = {
            "antennas": config.antennas,
            "user": index,
            "csi": sidecar.csi,
            "port": inbox.getsockname()[1],
        }
        users.append(user := with_simulated_radios(compiled, receiver, **parameters))
        user.connect(zeromq.pull_source(8, 1, outlet.last_endpoint(), 100, False, 4), user.radio_in)
    for each in (*users, top):
        each.start()
    try:
        for inbox in inboxes:
            with inbox:
                assert [len(inbox.recv(9999)) for _ in range(20)] == [500] * 20
        wait_until(lambda: len(reports) > 1)
    finally:
        for each in (top, *users):
            stop(each)
    rules = top.radio_out.rules
    assert (
        rules.broken == []
        and len(rules.bursts) == 1
        and rules.peak == pytest.approx(10 ** (-6 / 20), rel=1e-3)
    )
    assert_found(reports[-1]["detections"][:1], [target])


def test_the_calibration_example(compiled, tmp_path):
    top = with_simulated_radios(compiled, "usrp_calibration", capture=str(tmp_path / "sounding.cf32"))
    cables = isac.mimo_channel(
        top.config, channel=np.tile([1, 0.5j], (64, 1, 1)), input_dbfs=-9, delay_samples=41
    )
    connect_all(top, top.radio_out, cables, 2)
    top.connect(cables, top.radio_in)
    run(top)
    top.recording.close()
    isacprecoder(
        "calibrate",
        "sounding.cf32",
        "--datatype",
        "cf32",
        "--config",
        ROOT / "examples" / "radio.toml",
        cwd=tmp_path,
    )
    found = isac.load_calibration(tmp_path / "calibration.json")
    assert (found.gain_db[1], found.phase_deg[1], found.loop_delay_ns / 100) == pytest.approx(
        (-6.02, 90, 41), abs=0.1
    )
    assert top.radio_out.rules.broken == []
