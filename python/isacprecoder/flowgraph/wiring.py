"""Which flowgraph a block is in, and who its neighbours are there.

GNU Radio neither tells a block its flowgraph nor keeps a Python block alive. But `connect` and
`msg_connect` ask each block for `to_basic_block()`, and the block can see from there who is asking.
"""

import contextlib
import inspect
import re
import weakref
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from gnuradio import gr

from .members import Members

_CALLERS_SEARCHED = 6  # a subclass's own to_basic_block and a comprehension may lie between


class Wire(NamedTuple):
    """A message connection. An end is None unless it is one of our blocks."""

    source: Any
    source_port: str
    sink: Any
    sink_port: str


def join_connecting_flowgraph(block: Any) -> None:
    """If a flowgraph is connecting `block`, it holds the block from now on."""
    parent = _connecting_flowgraph()
    if parent is None or parent is block:
        return
    if "_isac_members" not in vars(parent):
        vars(parent)["_isac_members"] = Members()
        _join_in_its_turn(parent)
    parent._isac_members.blocks[id(block)] = block
    vars(block)["_isac_parent"] = weakref.ref(parent)


def _join_in_its_turn(hierarchical: Any) -> None:
    """A hierarchical block that holds ours must itself be held by whoever connects it."""
    to_basic_block, holder = hierarchical.to_basic_block, weakref.ref(hierarchical)

    def joining() -> Any:
        if (block := holder()) is not None:
            join_connecting_flowgraph(block)
        return to_basic_block()

    hierarchical.to_basic_block = joining


def take_apart(hierarchical: Any, wires: Iterable[tuple[Any, str, Any, str]]) -> None:
    """GNU Radio never frees a block with message wires to its own ports, nor the buffers before it."""
    for wire in wires:
        with contextlib.suppress(RuntimeError):  # about a subscription, once the wire is gone
            hierarchical.msg_disconnect(*wire)
    hierarchical.disconnect_all()


def top_block_of(block: Any) -> Any:
    """None for a block that was connected past GNU Radio's Python classes."""
    while block is not None and not isinstance(block, gr.top_block):
        parent = vars(block).get("_isac_parent")
        block = parent() if parent else None
    return block


def stop_flowgraph(block: Any) -> None:
    if (top := top_block_of(block)) is not None:
        top._isac_members.stop(top)


def note_start(block: Any) -> None:
    if (top := top_block_of(block)) is not None:
        top._isac_members.note_start(top)


def message_wires(block: Any) -> list[Wire]:
    """Those that begin or end at `block`, through any hierarchy, once its flowgraph has started."""
    if (top := top_block_of(block)) is None:
        return []
    ours = {name: each for each in _leaves(top) for name in (each.alias(), each.symbol_name())}
    wires = []
    for line in top.msg_edge_list().splitlines():
        (source, _, source_port), (sink, _, sink_port) = (end.rpartition(":") for end in line.split("->", 1))
        wires.append(Wire(ours.get(source), source_port, ours.get(sink), sink_port))
    return [wire for wire in wires if block is wire.source or block is wire.sink]


def neighbours(block: Any) -> list[Any]:
    """All our blocks in its flowgraph, hierarchical ones too, in the order in which they were connected."""
    return [] if (top := top_block_of(block)) is None else list(_members(top))


def _members(flowgraph: Any) -> Iterator[Any]:
    for member in list(flowgraph._isac_members.blocks.values()):
        yield member
        if isinstance(member, gr.hier_block2):
            yield from _members(member)


def feeds_stock_radio(block: Any) -> bool:
    """Whether a stream goes straight from `block` to a USRP or Soapy sink, once its flowgraph has started."""
    top = top_block_of(block)
    wire = rf"^{re.escape(block.alias())}:\d+->(usrp_)?sink\d+:"
    return top is not None and bool(re.search(wire, top.edge_list(), re.MULTILINE))


def _leaves(flowgraph: Any) -> Iterator[Any]:
    return (member for member in _members(flowgraph) if not isinstance(member, gr.hier_block2))


def _connecting_flowgraph() -> Any:
    frame = inspect.currentframe()
    for _ in range(_CALLERS_SEARCHED):
        if frame is None:
            break
        inside_gnu_radio = frame.f_globals.get("__name__") == gr.hier_block2.__module__
        if inside_gnu_radio and isinstance(caller := frame.f_locals.get("self"), gr.hier_block2):
            return caller
        frame = frame.f_back
    return None
