import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import isacprecoder as isac

from support.commands import ROOT, at_home, succeed
from support.scenes import assert_found

pytestmark = pytest.mark.xdist_group("examples")
FLOWGRAPHS = [*sorted((ROOT / "examples").glob("*.grc")), ROOT / "tests" / "files" / "v1" / "every_block.grc"]


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), **at_home(folder)}
    six = (ROOT / "examples" / "loopback_qt.grc").read_text()
    (larger := folder / "sixteen.grc").write_text(
        six.replace("    antennas: '6'", "    antennas: '16'").replace("id: loopback_qt", "id: sixteen")
    )
    command = sys.executable, shutil.which("grcc"), "-o", folder, *FLOWGRAPHS, larger
    succeed(*command, env=environment, cwd=ROOT / "examples")  # where the configs that they name are
    return folder


def under_xvfb(folder, *arguments):
    driver = Path(__file__).with_name("drive_qt.py")
    return succeed(
        "xvfb-run",
        "-a",
        sys.executable,
        driver,
        *arguments,
        cwd=folder,
        env=os.environ | at_home(folder),
    )


def assert_shows_goodput_and_no_loss(rows):
    assert len(rows) == 2
    for goodput, *_, lost in rows:
        assert 3 < float(goodput.removesuffix(" Mbit/s")) < 60 and lost == "0"


def test_every_example_compiles_and_every_block_has_its_file(compiled):
    assert {path.stem for path in compiled.glob("*.py")} == {"sixteen", *(path.stem for path in FLOWGRAPHS)}
    for path in compiled.glob("*.py"):
        compile(path.read_text(), path, "exec")
    blocks = {name for name in isac.__all__ if hasattr(getattr(isac, name), "faults")}
    assert {path.name for path in (ROOT / "grc").glob("*.block.yml")} == {
        f"isacprecoder_{name}.block.yml" for name in blocks | {"config"}
    }


def test_the_ip_example_keeps_a_short_queue(compiled):
    assert "queue_packets=128," in (compiled / "ip_tunnel.py").read_text()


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
    assert_shows_goodput_and_no_loss(seen["links"])


def test_the_tracking_example_shows_each_users_link(compiled):
    assert_shows_goodput_and_no_loss(
        json.loads(under_xvfb(compiled, "tracking_qt").splitlines()[-1])["links"]
    )


def test_one_number_takes_the_qt_loopback_from_6_antennas_to_16(compiled):
    seen = json.loads(under_xvfb(compiled, "sixteen").splitlines()[-1])
    assert seen["antennas"] == 16 and min(seen["packets"]) > 0
    assert_found(seen["detections"], [(120, 20, -30), (260, -30, 30)])


def test_the_tutorials_flowgraph_prints_its_greeting(compiled):
    command = sys.executable, "-u", compiled / "loopback_first.py"
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert any("68 65 6c 6c 6f" in line for line in process.stdout)
        process.communicate("\n", timeout=60)
    assert process.returncode == 0


def test_the_road_example_draws_its_cars_their_goodput_and_their_errors(compiled):
    seen = json.loads(under_xvfb(compiled, "road_qt").splitlines()[-1])
    (left_m, first), (_, first_m), (right_m, second), (_, second_m) = seen["curves"]
    assert (
        -37 < left_m < -30
        and 30 < right_m < 37
        and [y_m for _, y_m in seen["places"]] == pytest.approx([15, 24])
    )
    assert min(first, second) > 5 and max(first_m, second_m) < 2


def test_the_headless_loopback(compiled, start_sidecar):
    sidecar = start_sidecar(isac.Config.from_toml(ROOT / "examples" / "loopback.toml"))
    text = succeed(
        sys.executable,
        compiled / "loopback_headless.py",
        "--csi",
        sidecar.csi,
        "--precoders",
        sidecar.precoders,
    )
    assert "user 0: 500 of 500 packets\nuser 1: 500 of 500 packets" in text
