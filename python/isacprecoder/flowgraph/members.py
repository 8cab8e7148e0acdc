"""A flowgraph's hold on our blocks, which lasts until their threads have ended.

GNU Radio stops a flowgraph in its destructor, with Python's lock held, and a Python block needs that lock to
stop. At exit it is worse: Python ends the blocks' threads in the middle of C++, which aborts. We stop first.
"""

import atexit
import contextlib
import threading
import weakref
from typing import Any

from gnuradio import gr

_PATIENCE_S = 5.0


class Members:
    """Only the flowgraph refers to this, so the two go together.

    Attributes:
        blocks: Ours, and the hierarchical blocks that hold ours, by `id`.
    """

    def __init__(self) -> None:
        self.blocks: dict[int, Any] = {}
        self._started: Any = None  # the C++ top block, which does not hold the Python one
        self._had_wires = False
        self._stopper: threading.Thread | None = None
        self._lock = threading.Lock()

    def note_start(self, top: gr.top_block) -> None:
        self._started, self._stopper = top.to_top_block(), None
        self._had_wires = _has_wires(top)
        _ever_started.add(self)

    def stop(self, top: gr.top_block) -> None:
        """Once for each run: a second `stop` can abort a stock block that is still obeying the first."""
        with self._lock:
            if self._stopper is None:
                self._stopper = threading.Thread(target=top.stop, daemon=True)
                self._stopper.start()

    def end(self) -> None:
        if (top := self._started) is None:
            return
        with contextlib.suppress(RuntimeError):  # once it is unlocked; until then, waiting would never end
            while True:
                gr.top_block_unlock_unlocked(top)
        if _has_wires(top) or not self._had_wires:
            gr.top_block_stop_unlocked(top)
        gr.top_block_wait_unlocked(top)
        self._started = None

    def __del__(self) -> None:
        """The collector can call this on any thread, even one that `end` must wait for."""
        if self._started is not None:
            ending = threading.Thread(target=self.end, daemon=False)
            ending.start()
            if threading.current_thread() is threading.main_thread():
                ending.join(_PATIENCE_S)


def _has_wires(top: Any) -> bool:
    """A flowgraph lists them only from `start` to `stop`, and has no other sign that it was stopped."""
    return bool(top.edge_list() or top.msg_edge_list())


_ever_started: "weakref.WeakSet[Members]" = weakref.WeakSet()


@atexit.register
def _end_all() -> None:
    for members in list(_ever_started):
        members.end()
