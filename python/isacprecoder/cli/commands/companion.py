import argparse
import os
import shutil
import sys
from pathlib import Path

from ...common.locations import data_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "flowgraph",
        nargs="?",
        default="loopback_qt",
        help=f"your own .grc file, or an example, which is copied here: {', '.join(_examples())}",
    )


def run(arguments: argparse.Namespace) -> None:
    companion = shutil.which("gnuradio-companion")
    if companion is None:
        raise OSError("gnuradio-companion is not on PATH: install GNU Radio, from apt or conda")
    flowgraph = Path(arguments.flowgraph)
    if not flowgraph.is_file():
        name = arguments.flowgraph.removesuffix(".grc")
        if name not in _examples():
            raise ValueError(f"{flowgraph} is neither a file nor one of {', '.join(_examples())}")
        flowgraph = Path(f"{name}.grc")
        example = data_folder("examples") / flowgraph
        configs = [path for path in example.parent.glob("*.toml") if path.name in example.read_text()]
        for source in (example, *configs):
            if not Path(source.name).exists():  # an earlier copy may hold the user's changes
                shutil.copyfile(source, source.name)
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise OSError("there is no display for Companion; `isacprecoder demo` runs without one")
    paths = filter(None, (str(data_folder("grc")), os.environ.get("GRC_BLOCKS_PATH")))
    print(f"Opening {flowgraph.resolve()}", flush=True)
    # Under our own Python, Companion and the flowgraphs it starts see our virtual environment.
    command = [sys.executable, companion, str(flowgraph)]
    os.execve(sys.executable, command, {**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(paths)})


def _examples() -> list[str]:
    return sorted(path.stem for path in data_folder("examples").glob("*.grc"))
