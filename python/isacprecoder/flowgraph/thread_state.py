"""Keeping a scheduler thread's Python state from one call to the next.

The binding makes and frees one for every call into a block. From Python 3.11 that maps and unmaps memory,
which interrupts every other core of the process.
"""

import ctypes
import threading

_ensure = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))


class KeptThreadState:
    """One more reference to it. GNU Radio calls a block's `start` and `stop` on the block's own thread."""

    def __init__(self) -> None:
        self._tokens: dict[int, int] = {}  # by thread: after a restart, the old one may not have stopped yet

    def keep(self) -> None:
        if (thread := threading.get_ident()) not in self._tokens:
            self._tokens[thread] = _ensure()

    def let_go(self) -> None:
        if (token := self._tokens.pop(threading.get_ident(), None)) is not None:
            _release(token)
