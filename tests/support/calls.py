"""Counting calls into Python functions, which is what a data path may make few of."""

import contextlib
import sys
from collections import Counter
from pathlib import Path

MOST_CALLS_A_FRAME = 50


@contextlib.contextmanager
def python_calls():
    """A Counter by function, of this thread's calls. A generator counts each time that it resumes."""
    codes, calls, before = [], Counter(), sys.getprofile()
    sys.setprofile(lambda frame, event, _: event == "call" and codes.append(frame.f_code))
    try:
        yield calls
    finally:
        sys.setprofile(before)
        calls.update(f"{Path(code.co_filename).stem}.{code.co_name}" for code in codes[:-2])  # less our exit
