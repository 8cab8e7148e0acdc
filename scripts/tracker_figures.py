#!/usr/bin/env python3
"""The table of docs/tracking.md: our tracker beside Stone Soup's, on the same detections.

Run it with the Python that `scripts/setup --test` makes. It takes a few minutes.
"""

import argparse
import itertools
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import isacprecoder as isac
from tqdm import tqdm

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import peer_tracker as peer  # noqa: E402

_CHOICES = {
    "density": (0.003, 0.03, 0.3, 1, 2, 4, 10, 20),
    "gate": (3.5, 4.5, 6),
    "hits": (2, 3),
    "misses": (3, 5, 8),
}


def tune(scenes: list[peer.Scene]) -> dict[str, float]:
    """The peer's best settings for these scenes, one setting at a time."""
    best: dict[str, float] = {}
    for name, values in tqdm(_CHOICES.items(), desc="tuning the peer", disable=None, leave=False):
        errors = [
            sum(peer.gospa_m(scene, peer.run_peer(scene, **best, **{name: value})) for scene in scenes)
            for value in values
        ]
        best[name] = values[np.argmin(errors)]
    return best


def compare(scenes: list[peer.Scene], trackers: dict[str, Callable[[peer.Scene], list[dict]]]) -> None:
    results: dict[str, list[tuple[float, int, float]]] = {name: [] for name in trackers}
    for scene, (name, run) in itertools.product(scenes, trackers.items()):
        began = time.process_time()
        outcome = run(scene)
        update_ms = 1e3 * (time.process_time() - began) / len(outcome)
        results[name].append((peer.gospa_m(scene, outcome), peer.targets_held(scene, outcome), update_ms))
    for name, rows in results.items():
        gospa_m, held, update_ms = np.transpose(rows)
        print(
            f"  {name}: GOSPA {gospa_m.mean():.2f} m, {held.sum():.0f} of {8 * len(rows)} targets keep "
            f"their id, {np.median(update_ms):.2f} ms per update"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=8, help="of each kind (default: 8)")
    count = parser.parse_args().scenes
    for turning in (2, 0):
        scenes = [peer.crowded_scene(100 + seed, turning=turning) for seed in range(count)]
        settings = tune(scenes[:3])
        print(f"{turning} of 8 targets turn")
        compare(
            scenes,
            {
                "Tracker(config)": lambda scene: peer.run_ours(
                    isac.Tracker(isac.Config(frame_format=1, true_peak=False)), scene
                ),
                f"Stone Soup, {settings}": partial(peer.run_peer, **settings),
            },
        )


if __name__ == "__main__":
    main()
