"""The manual: its links, its recipes, its tables of keys and the site."""

import csv
import dataclasses
import json
import re
import sys

import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.config import STORED_DEFAULTS
from gnuradio.isacprecoder.files.recordings import Recording

from support.commands import ROOT, succeed
from support.flowgraphs import collect
from support.recipes import as_script, code_blocks, run_script, write_program

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]
TUTORIALS = ("tutorial.md", "own-precoder.md", "recording.md")  # whose blocks build on each other


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", read(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^#)]*)#?([^)]*)\)", read(page)):
        target = page.parent / (path or page.name)
        assert target.exists() and (not anchor or anchor in anchors(target)), (path, anchor)


def test_the_architecture_names_files_that_exist():
    paths = re.findall(r"`([\w/]+(?:/|\.py|\.cc|\.h))`", read("architecture.md"))
    homes = ROOT, ROOT / "python" / "isacprecoder"
    assert (
        len(paths) > 40
        and [each for each in paths if not any((home / each).exists() for home in homes)] == []
    )


@pytest.mark.parametrize(
    "page", [page.name for page in PAGES if page.name not in TUTORIALS and "```python" in read(page)]
)
def test_the_python_runs(page, tmp_path):
    for _, program in code_blocks(read(page), "python"):
        succeed(sys.executable, "-c", program, cwd=tmp_path)


@pytest.mark.xdist_group("checkout")
def test_the_readme_prints_what_it_says(tmp_path):
    # scripts/test is what runs this test, so it is only looked for.
    write_program(tmp_path / "scripts" / "test", f'#!/bin/sh\ntest -x "{ROOT}/scripts/test"')
    for name in ("demo", "companion"):
        write_program(tmp_path / "scripts" / name, f'#!/bin/sh\nexec "{ROOT}/scripts/{name}" "$@"')
    printed = run_script(as_script(text := read(ROOT / "README.md")), tmp_path)

    def shape(lines):
        lines = re.sub(r", \d+ packets? sent again", "", lines)  # only some runs need to
        return re.sub(r"[-+]?[\d./]+(qam)?", "#", lines).splitlines()

    ((_, shown),) = code_blocks(text, "text")
    assert set(shape(shown)) <= set(shape(printed)) and (tmp_path / "loopback_qt.py").exists()


@pytest.mark.xdist_group("checkout")
def test_installing_in_the_checkout(tmp_path):
    recipe = as_script(read("install.md").partition("## With pip")[0])
    assert re.search("ok +Kernels", run_script(f"cd '{ROOT}'\n{recipe}", tmp_path))


@pytest.mark.timeout(900)
def test_the_tutorial(tmp_path):
    run_script(as_script(read("tutorial.md")), tmp_path, offline=True, timeout=880)
    for folder in ("demo-output", "on-the-radio"):
        report = json.loads((tmp_path / folder / "report.json").read_text())
        assert report["packets_delivered"] > 0 == report["packets_wrong"] and report["detections"]
    assert {"loopback_first.py", "usrp_transmitter.py", "radio.toml"} <= {
        path.name for path in tmp_path.iterdir()
    }


def test_your_own_precoder_from_its_function_to_its_figure(tmp_path):
    printed = run_script(as_script(read("own-precoder.md")), tmp_path)
    assert (tmp_path / "evaluation" / "summary.png").stat().st_size > 50_000
    assert len((tmp_path / "mine.py").read_text().replace("\n\n", "\n").splitlines()) == 1 + 10
    with (tmp_path / "evaluation" / "results.csv").open(encoding="utf-8") as file:
        rows = {row["method"]: row for row in csv.DictReader(file)}  # at the last SNR
    assert float(rows["rzf"]["goodput_mbps"]) > 20 and "mine: " in printed and "PAPR of" in printed
    assert float(rows["rzf"]["true_papr_db_low"]) > 8 > 4 > float(rows["admm"]["true_papr_db_high"])


def test_the_commands_recipes(tmp_path):
    run_script(as_script(read("commands.md")), tmp_path)
    found = isac.load_calibration(tmp_path / "calibration.json")
    assert found.gain_db[1] == pytest.approx(-1.9, abs=0.1) and found.phase_deg[1] == pytest.approx(90, abs=1)


def test_the_sample_files_open(tmp_path):
    for page, language, name, reader in (
        ("files.md", "toml", "a.toml", isac.Config.from_toml),
        ("files.md", "json", "a.json", isac.load_calibration),
        ("isacprecoder.sigmf-ext.md", "json", "a.sigmf-meta", lambda path: Recording(path).config),
    ):
        (tmp_path / "a.sigmf-data").write_bytes(bytes(80))
        (tmp_path / name).write_text(code_blocks(read(page), language)[-1][1])
        assert reader(tmp_path / name) is not None


def test_the_extension_gives_every_key_and_its_default():
    rows = re.findall(
        r"^\| `(\w+)` \| [^|]+ \| `?([^|`]+)`? \| \d", read("isacprecoder.sigmf-ext.md"), re.MULTILINE
    )
    assert [key for key, _ in rows] == [field.name for field in dataclasses.fields(isac.Config)]
    assert isac.Config(**{key: json.loads(value) for key, value in rows}) == isac.Config(**STORED_DEFAULTS)


def test_the_tables_of_keys_are_whole():
    config, top = isac.Config(antennas=1, users=1, frame_format=2, target_angles_deg=0), gr.top_block()
    transmitter = isac.transmitter(config, feedback_delay_frames=2, frames=8)
    user = isac.user_receiver(config, 0)
    top.connect(transmitter, isac.mimo_channel(config), user)
    top.msg_connect(user, "estimates", transmitter, "estimates")
    transmitter.to_basic_block()._post(
        pmt.intern("packets"), pmt.cons(pmt.PMT_NIL, pmt.to_pmt(np.ones(9000, "u1")))
    )
    quality = collect(top, user, "quality")
    top.run()
    statistics_part, quality_part = read("blocks.md").partition("## Statistics")[2].split("## Quality")
    for part, column, keys in (
        (statistics_part, 1, transmitter.statistics()),
        (quality_part, 2, set().union(*quality)),
    ):
        cells = [line.split("|")[column] for line in part.splitlines() if line.startswith("|")]
        assert set(re.findall(r"`(\w+)`", " ".join(cells))) == set(keys)


def test_the_site_builds_with_no_warning_and_has_every_public_name(tmp_path):
    succeed(sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path, cwd=ROOT)
    reference = (tmp_path / "api" / "index.html").read_text(encoding="utf-8")
    assert [
        name for name in isac.__all__ if not re.search(rf'id="isacprecoder[\w.]*\.{name}"', reference)
    ] == []
