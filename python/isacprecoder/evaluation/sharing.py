"""A user's method beyond this call: sent to workers, and known again when a run resumes."""

import contextlib
import functools
import hashlib
import inspect
from typing import Any

import cloudpickle
import numpy as np

from ..methods.built_in import BUILT_IN
from ..methods.functions import FunctionError
from ..methods.method import Method
from ..methods.other import on_one_thread
from ..study.measures import noise_variance
from ..study.runner import Result
from .conditions import Conditions
from .link import draw_data
from .trial import run_trial


def fingerprint(conditions: Conditions, method: Method, reference: np.ndarray, channel: np.ndarray) -> str:
    """Of the file that holds the function, and of what it sends: settings may live outside that file."""
    config, found = conditions.config, hashlib.sha256()
    with contextlib.suppress(OSError, TypeError):  # it was typed at a prompt, or compiled
        found.update("".join(inspect.findsource(_definition(method.design))[0]).encode())
    for snr_db in conditions.snr_db:
        noise = np.full(config.users, noise_variance(config, snr_db))
        precode = on_one_thread(method.precoder(config, channel, reference, noise))
        found.update(precode(draw_data(conditions, 0)[1][:4]).tobytes())
    return found.hexdigest()


def packed(method: Method) -> bytes:
    """With the code of its module, which a worker may lack, or have imported before an edit."""
    module = inspect.getmodule(_definition(method.design))
    is_theirs = module is not None and module is not inspect.getmodule(BUILT_IN["admm"])
    with contextlib.ExitStack() as stack:
        if is_theirs and module.__name__ not in cloudpickle.list_registry_pickle_by_value():  # type: ignore[union-attr]
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(method)
        except Exception as error:
            raise FunctionError(f"{method.title} cannot be sent to workers ({error}): use one job") from error


def run_packed(conditions: Conditions, method: bytes, *trial: Any) -> Result:
    return run_trial(conditions, cloudpickle.loads(method), *trial)


def _definition(design: Any) -> Any:
    if isinstance(design, functools.partial):
        return _definition(design.func)
    return inspect.unwrap(design) if inspect.isroutine(design) or inspect.isclass(design) else type(design)
