import argparse
import re

from ...common import checks, storage
from ...config import Config
from ...study import batches, charts
from ...study.experiments import trial_count
from ...study.figures import FIGURES, frontier_table
from ...study.setup import Setup
from .. import options

_PAPER = Config(frame_format=1, true_peak=False)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser, "Table I as the paper has it: frame format 1, and no true peak")
    parser.add_argument(
        "--trials",
        type=int,
        default=2000,
        help="channels to average over (default: 2000; the frontier takes at most 50)",
    )
    parser.add_argument(
        "--figures", nargs="+", metavar="N", help="like 1 3-8 comparison frontier (default: all)"
    )
    parser.add_argument(
        "--reference",
        choices=("paper", "limited"),
        default="paper",
        help="the radar reference in the paper's figures",
    )
    options.add_workers(parser)
    options.add_seed(parser)
    options.add_out(parser, "study-output")


def run(arguments: argparse.Namespace) -> None:
    config, names = options.config(arguments, _PAPER), _chosen(arguments.figures)
    trials, seed = (
        checks.integer("--trials", arguments.trials, 2, 1e6),
        checks.integer("--seed", arguments.seed),
    )
    jobs = -1 if arguments.jobs is None else checks.integer("--jobs", arguments.jobs, 1)
    folder = options.out_folder(arguments)
    setup = Setup.make(config, seed, arguments.reference)
    experiments = list(dict.fromkeys(FIGURES[name].experiment for name in names))
    results = batches.run_trials(setup, experiments, trials, folder / ".batches", jobs, arguments.scheduler)
    for name in names:
        experiment, title, panels = FIGURES[name]
        title += f" ({trial_count(experiment, trials)} channels, 95% intervals)"
        charts.write(folder / name, title, panels(setup, results[experiment]))
    if "frontier" in names:
        print(frontier_table(results["frontier"]))
    about = {
        "config": config.to_dict(),
        "trials": trials,
        "seed": seed,
        "reference": setup.method,
        "gain": setup.gain,
    }
    storage.write_json(folder / "study.json", {**about, "figures": names}, charts.FORMAT_VERSION)
    print(f"Wrote {len(names)} figures, each with its CSV, in {folder}")


def _chosen(words: list[str] | None) -> list[str]:
    wanted = set()
    for word in ",".join(words or FIGURES).strip(",").split(","):
        span = re.fullmatch(r"(\d\d?)(?:-(\d\d?))?", word)
        names = (
            {f"fig{number:02}" for number in range(int(span[1]), int(span[2] or span[1]) + 1)}
            if span
            else {word}
        )
        if not names or not names <= set(FIGURES):
            raise ValueError(
                f"--figures takes numbers 1 to 16, ranges like 3-8, comparison and frontier; not {word!r}"
            )
        wanted |= names
    return [name for name in FIGURES if name in wanted]
