"""What `doctor` tries, each in a process of its own: `python -m` this module, with a function's name.

Each gives what it found, or raises. It imports only what it tries, since the rest may be broken.
"""

import importlib
import os
import shutil
import subprocess
import sys
import tempfile
from typing import Any

_LIBRARIES = "cloudpickle h5py joblib matplotlib scipy.fft sigmf threadpoolctl tqdm zmq"
_SAMPLES = 20_000


def gnu_radio() -> str:
    from gnuradio import gr

    if not gr.version().lstrip("v").startswith("3.10"):
        raise ImportError(f"this is GNU Radio {gr.version()}")
    return gr.version()


def messages() -> str:
    import pmt

    pmt.serialize_str(pmt.PMT_T)
    return pmt.__file__


def arrays() -> str:
    import numpy
    from gnuradio import blocks

    blocks.vector_source_c(numpy.ones(1, "c8"))
    return numpy.__version__


def libraries() -> str:
    for name in _LIBRARIES.split():
        try:
            importlib.import_module(name)
        except Exception as error:
            sys.exit(f"{name}: {error}")
    return "all import"


def kernels() -> str:
    from ..native import builds

    builds.engines()
    return f"{' '.join(builds.available_builds())} (using {builds.choose()})"


def link() -> str:
    from gnuradio import gr

    from ..blocks.simulators.mimo_channel import mimo_channel
    from ..blocks.transmitter import transmitter
    from ..blocks.user_receiver import user_receiver
    from ..config import Config
    from ..flowgraph import pdus
    from ..flowgraph.running import Collector, post_packet, run_to_end

    config, top = Config(antennas=1, users=1, target_angles_deg=(0,)), gr.top_block()
    source, user = transmitter(config, feedback_delay_frames=2, frames=8), user_receiver(config, 0)
    top.connect(source, mimo_channel(config), user)
    top.msg_connect(user, "estimates", source, "estimates")
    packets = Collector(top, user, "packets", pdus.packet_bytes)
    post_packet(source, 0, b"doctor")
    run_to_end(top, source, user)
    if packets.items != [b"doctor"]:
        raise OSError(f"of one packet, {len(packets.items)} arrived")
    return "a packet crossed a simulated link"


def virtual_radio() -> str:
    from gnuradio import soapy

    from ..virtual.process import AirProcess

    with AirProcess(slow=4) as air:
        source = soapy.source(air.address(), "fc32", 1, "", "", [""], [""])
        source.set_sample_rate(0, 1e6)
        source.start()  # here, since a flowgraph would hang on its error
        source.stop()
        _stream(source)
    return "the Soapy source streams from it"


def virtual_usrp() -> str:
    """An address with `type=soapy` keeps UHD from searching the network."""
    from gnuradio import uhd

    from ..virtual.process import AirProcess

    with AirProcess(slow=4) as air:
        if not air.opens_with_uhd():
            sys.exit("this UHD has no bridge to SoapySDR, so only the Soapy blocks open the virtual radio")
        _stream(uhd.usrp_source(air.address(uhd=True), uhd.stream_args("fc32")))
    return "the USRP source streams from it"


def _stream(source: Any) -> None:
    from gnuradio import blocks, gr

    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(source, blocks.head(gr.sizeof_gr_complex, _SAMPLES), sink)
    top.run()
    if len(sink.data()) < _SAMPLES or not any(sink.data()):
        raise OSError("it opens, but gives no samples")


def displays() -> str:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from gnuradio import qtgui
    from PyQt5 import QtWidgets

    from ..displays.canvas import pyqtgraph
    from ..displays.radar_display import radar_display

    _application = QtWidgets.QApplication([])
    qtgui.const_sink_c(1024, "", 1, None)  # aborts if its Qwt was built for another Qt
    if radar_display().widget().grab().isNull():
        raise OSError("nothing was drawn")
    return f"GNU Radio's sinks open, and pyqtgraph {pyqtgraph.__version__} draws"


def our_companion() -> str:
    _generate(sys.executable, "-m", "gnuradio.isacprecoder", "companion", "--generate")
    return "`isacprecoder companion` generates an example"


def plain_companion() -> str:
    """Its own Python must import the blocks too, to work out ISAC Config."""
    _generate(shutil.which("grcc") or "grcc", "-o", ".")
    return "a plain `grcc` generates it too"


def _generate(*command: str) -> None:
    from ..common.locations import data_folder

    with tempfile.TemporaryDirectory() as folder:
        example = shutil.copy(data_folder("examples") / "loopback_first.grc", folder)
        done = subprocess.run([*command, example], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"it cannot generate an example: {done.stderr.strip().splitlines()[-1]}")


if __name__ == "__main__":
    print(globals()[sys.argv[1]](), flush=True)
