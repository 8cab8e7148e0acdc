import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "gnuradio.isacprecoder"]


def succeed(*command, timeout=280, **settings):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=timeout, **settings
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def at_home(folder):
    """The variable that makes it a home. Companion's cache is shared, since reading every block takes 4 s."""
    (shared := Path(os.environ["XDG_CACHE_HOME"], "grc_gnuradio")).mkdir(exist_ok=True)
    if not (own := folder / ".cache" / shared.name).exists():
        own.parent.mkdir(parents=True, exist_ok=True)
        own.symlink_to(shared)
    return {"HOME": str(folder)}


def isacprecoder(*arguments, **settings):
    return succeed(*COMMAND, *arguments, **settings)


def refusal(*arguments, **settings):
    """The message of a command that must fail cleanly."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=60, **settings
    )
    assert done.returncode in (1, 2) and "Traceback" not in done.stderr, done.stderr
    return done.stderr
