import argparse
import contextlib
import json
import os
import signal
import threading
from pathlib import Path

from ...common import checks
from ...common.locations import data_folder
from ...simulation.scene.reader import load_scene
from ...virtual import module, process, server
from ...virtual.streams import FAULTS
from ...virtual.world import World


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scene",
        type=Path,
        default=data_folder("examples") / "scene.toml",
        metavar="FILE",
        help="users, targets and radios, as TOML; or an example: scene.toml (the default), scene_4.toml",
    )
    parser.add_argument(
        "--slow", type=float, default=1.0, metavar="N", help="run the clock N times slower than real time"
    )
    parser.add_argument(
        "--socket",
        type=Path,
        default=module.default_socket(),
        metavar="PATH",
        help="where radios find it (default: $ISAC_AIR, or one of this user's own)",
    )
    parser.add_argument("--until-eof", action="store_true", help="end when standard input closes")
    running = parser.add_argument_group("to an air that is already running")
    requests = running.add_mutually_exclusive_group()
    requests.add_argument("--status", action="store_true", help="print its true state, as JSON")
    requests.add_argument("--provoke", choices=FAULTS, help="make this fault happen once")
    running.add_argument("--radio", default="base", help="to which radio (default: base)")


def run(arguments: argparse.Namespace) -> None:
    if arguments.status:
        print(json.dumps(json.loads(process.ask(arguments.socket, "status")), indent=2))
    elif arguments.provoke:
        process.ask(arguments.socket, "provoke", arguments.provoke, arguments.radio, process.PROVOKED_S)
    else:
        if arguments.until_eof:
            threading.Thread(target=_end_with_input, daemon=True).start()
        _serve(arguments.scene, checks.real("--slow", arguments.slow, 1, server.MAX_SLOW), arguments.socket)


def _end_with_input() -> None:
    while os.read(0, 4096):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


def _serve(path: Path, slow: float, socket: Path) -> None:
    module.require_module()
    example = data_folder("examples") / path.name
    if not path.exists() and str(path) == path.name and example.is_file():
        path = example
    world = World(load_scene(path))
    where = "" if socket == module.default_socket() else f",air={socket.absolute()}"
    with contextlib.suppress(KeyboardInterrupt), server.listen(socket) as listener:  # the usual way to end it
        print(f"Scene {path}. Device addresses, for Soapy blocks; USRP blocks need type=soapy in front:")
        for name, station in world.scene.stations.items():
            print(f"  driver=isac_air,radio={name}{where}    ({station.profile})")
        print("A program that does not import gnuradio.isacprecoder first needs:")
        print(f"  export SOAPY_SDR_PLUGIN_PATH={module.FOLDER}")
        print(f"ready: on {socket}, {'in real time' if slow == 1 else f'{slow:g} times slow'}", flush=True)
        server.serve(world, listener, slow)
