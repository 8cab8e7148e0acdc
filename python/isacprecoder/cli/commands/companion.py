import argparse
import os
import shutil
import sys
from pathlib import Path

from ...common.locations import checkout, data_folder
from .. import packages


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "flowgraphs",
        nargs="*",
        default=["loopback_qt"],
        metavar="FLOWGRAPH",
        help=f"your own .grc file, or an example, which is copied here: {', '.join(_examples())}",
    )
    parser.add_argument(
        "--generate", action="store_true", help="only write each one's Python program here, as F5 would"
    )


def run(arguments: argparse.Namespace) -> None:
    name, flags = ("grcc", ["-o", "."]) if arguments.generate else ("gnuradio-companion", [])
    if (program := shutil.which(name)) is None:
        remedy = packages.install("GNU Radio Companion", apt="gnuradio", conda="gnuradio-grc")
        raise OSError(f"{name} is not on PATH: {remedy}")
    flowgraphs = [_find(each).resolve() for each in arguments.flowgraphs]
    if not arguments.generate:
        if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            raise OSError("there is no display for Companion; --generate and `isacprecoder demo` need none")
        print("Opening", *flowgraphs, flush=True)
    # Under our own Python, Companion and the flowgraphs it starts see our virtual environment.
    command = [sys.executable, program, *flags, *map(str, flowgraphs)]
    paths = filter(None, (_unseen_blocks(), os.environ.get("GRC_BLOCKS_PATH")))
    os.execve(sys.executable, command, {**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(paths)})


def _unseen_blocks() -> str:
    """In conda's environment they lie among GNU Radio's own, and Companion warns of any found twice."""
    beside = Path(sys.prefix, "share/gnuradio/grc/blocks")
    is_seen = (beside / "options.block.yml").exists() and (beside / "isacprecoder_config.block.yml").exists()
    return "" if is_seen and not checkout() else str(data_folder("grc"))


def _find(wanted: str) -> Path:
    if Path(wanted).is_file():
        return Path(wanted)
    if (name := wanted.removesuffix(".grc")) not in _examples():
        raise ValueError(f"{wanted} is neither a file nor one of {', '.join(_examples())}")
    example = data_folder("examples") / f"{name}.grc"
    configs = [path for path in example.parent.glob("*.toml") if path.name in example.read_text()]
    for source in (example, *configs):
        if not Path(source.name).exists():  # an earlier copy may hold the user's changes
            shutil.copyfile(source, source.name)
    return Path(example.name)


def _examples() -> list[str]:
    return sorted(path.stem for path in data_folder("examples").glob("*.grc"))
