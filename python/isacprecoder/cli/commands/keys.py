import argparse
from pathlib import Path

from ...wire.keys import make_keys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="a new folder for the keys")


def run(arguments: argparse.Namespace) -> None:
    make_keys(arguments.folder)
    print(f"Made keys in {arguments.folder}.")
    print("The sidecar's host needs sidecar.key_secret and client.key; give their folder as --keys.")
    print("Each flowgraph's host needs client.key_secret and sidecar.key; give their folder as Keys.")
