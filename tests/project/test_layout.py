"""The rooms of docs/architecture.md, held to their rules."""

import ast
from collections import Counter, defaultdict
from importlib.util import resolve_name

from support.commands import ROOT

SOURCE = ROOT / "python" / "isacprecoder"
TREES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts): ast.parse(path.read_text())
    for path in SOURCE.rglob("*.py")
}
# A room imports only from rows below its own.
FLOORS = """
    __main__ __init__
    cli
    demo bench evaluation playback
    study
    blocks displays
    flowgraph offline
    plotting
    transmit radio virtual
    receive radar sidecar recording
    wire simulation
    files
    mac
    frame
    coding methods
    waveform
    config native
    common version
"""
FLOOR = {room: floor for floor, row in enumerate(FLOORS.split("\n")) for room in row.split()}


def imports(module):
    """Those of ours, inside functions too."""
    package = f"ours.{module}".rpartition(".")[0]
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            home = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{home}.{alias.name}".removeprefix("ours.") for alias in node.names)


def room(name):
    return name.split(".")[0]


def test_imports_run_one_way():
    upward = {
        f"{module} imports {name}"
        for module in TREES
        for name in imports(module)
        if room(name) != room(module) and FLOOR[room(name)] <= FLOOR[room(module)]
    }
    assert not upward, "\n".join(sorted(upward))


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_no_folder_is_a_heap():
    sizes = Counter(module.rpartition(".")[0] for module in TREES if not module.endswith("__init__"))
    assert {folder: size for folder, size in sizes.items() if size > 16} == {}
