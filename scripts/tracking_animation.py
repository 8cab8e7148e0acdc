#!/usr/bin/env python3
"""The README's animation: a real flowgraph's tracks, and the beams measured on what it sent."""

import argparse
import sys
from pathlib import Path

import numpy as np
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.plotting import pictures, plan
from gnuradio.isacprecoder.simulation.motion import MovingTarget
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.tracking_loop import TrackingLoop  # noqa: E402

CONFIG = isac.Config(target_angles_deg=-50, true_peak=False)
FRAME_S = CONFIG.frame_samples / CONFIG.sample_rate_hz
_FRAMES, _EVERY, _PICTURES = 640, 4, 54
_REACH_M = 100
_COLOURS = 48


def run() -> TrackingLoop:
    run_s = _FRAMES * FRAME_S
    targets = [
        MovingTarget(((-55, 46), (55, 46)), 110 / run_s, rcs_m2=0.02),
        MovingTarget(((-70, 55), (-35, 75)), 40 / run_s, rcs_m2=0.1, start_s=0.62 * run_s),
    ]
    air, radar = {"user_angles_deg": (-20, 25)}, {"every": _EVERY}
    return TrackingLoop(CONFIG, targets, _FRAMES, air=air, radar=radar, max_speed_mps=120).run()


def draw(loop: TrackingLoop) -> list[Image.Image]:
    figure = Figure(figsize=(6.4, 3.7), dpi=100)
    canvas, panel, trails = FigureCanvasAgg(figure), figure.add_axes((0.1, 0.12, 0.87, 0.8)), plan.Trails(10)
    channels = enumerate(loop.transmitter.precoder.channel.swapaxes(0, 1))
    bearings = {user: plan.bearing_deg(CONFIG, channel) for user, channel in channels}
    images = []
    for index, message in enumerate(loop.tracks[: _FRAMES // _EVERY]):
        trails.add(message["time_s"], message["tracks"])
        if index % round(_FRAMES / _EVERY / _PICTURES) != 2:
            continue
        frame = int(message["time_s"] / FRAME_S)
        sent = np.concatenate(loop.probe.samples[frame - 1 : frame + 2])
        panel.clear()
        pattern = isac.metrics.beam_pattern(CONFIG, sent, plan.ANGLES_DEG)
        pictures.draw_plan(panel, CONFIG, _REACH_M, pattern, trails.trails(), bearings)
        good, failed = (
            sum(sum(loop.quality(user, key)[:frame]) for user in bearings)
            for key in ("packets", "packets_failed")
        )
        panel.set_title(
            f"Simulated {message['time_s']:.2f} s: {good} packets delivered, {failed} lost", loc="left"
        )
        panel.legend(loc="upper right")
        canvas.draw()
        images.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    return images


def save(images: list[Image.Image], path: Path) -> None:
    """Each picture holds only the pixels that changed, which keeps the file small."""
    palette = images[-1].quantize(_COLOURS, Image.FASTOCTREE)
    indices = np.array([np.array(image.quantize(palette=palette, dither=Image.NONE)) for image in images])
    indices[1:][indices[1:] == indices[:-1]] = 255
    first, *rest = changes = [Image.fromarray(each).convert("P") for each in indices]
    for picture in changes:
        picture.putpalette(palette.getpalette())
    first.save(
        path,
        save_all=True,
        append_images=rest,
        duration=110,
        loop=0,
        transparency=255,
        disposal=1,
        optimize=False,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "images" / "tracking.gif")
    path, loop = parser.parse_args().out, run()
    if loop.delivered != loop.packets:
        sys.exit("packets were lost")
    save(draw(loop), path)
    print(f"Wrote {path}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
