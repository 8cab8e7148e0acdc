"""The API reference is built from docstrings, so each must describe every argument."""

import dataclasses
import inspect
import re

import pytest
from gnuradio import isacprecoder as isac


def public_objects():
    found = {name: getattr(isac, name) for name in isac.__all__ if name != "metrics"}
    for name, function in inspect.getmembers(isac.metrics, inspect.isfunction):
        if function.__module__ == isac.metrics.__name__ and not name.startswith("_"):
            found[f"metrics.{name}"] = function
    for name, owner in list(found.items()):
        for key, member in vars(owner).items() if inspect.isclass(owner) else ():
            if (
                not key.startswith("_")
                and key not in SCHEDULER
                and inspect.isroutine(member)
                and callable(getattr(owner, key))
            ):
                found[f"{name}.{key}"] = getattr(owner, key)
    return found


SCHEDULER = {
    "work",
    "general_work",
    "handle_general_work",
    "forecast",
    "start",
    "stop",
}  # GNU Radio calls these, not users
PUBLIC = public_objects()


def documented(thing):
    """The names in Args and Attributes sections, each with a description."""
    texts = (
        [thing.__doc__, vars(thing).get("__init__", thing).__doc__]
        if inspect.isclass(thing)
        else [thing.__doc__]
    )
    text = "\n\n".join(inspect.cleandoc(each or "") for each in texts)
    sections = re.findall(r"^(?:Args|Keyword Args|Attributes):\n((?: .*\n?|\n)*)", text, re.MULTILINE)
    return set(re.findall(r"^    \**(\w+)(?: \(.*?\))?: +\S", "".join(sections), re.MULTILINE))


def arguments(thing):
    names = inspect.signature(thing.__init__ if hasattr(thing, "to_basic_block") else thing).parameters
    return {name for name in names if name != "self" and not name.startswith("_")}


def undocumented(name):
    """A method of one argument, such as a setter, may describe it in its summary."""
    names = arguments(PUBLIC[name])
    is_method = "." in name and not name.startswith("metrics.")
    return [] if is_method and len(names) == 1 else sorted(names - documented(PUBLIC[name]))


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_is_documented(name):
    thing = PUBLIC[name]
    assert not undocumented(name), f"{name} leaves arguments out of its docstring"
    generated = dataclasses.is_dataclass(thing) and thing.__doc__.startswith(f"{thing.__name__}(")
    assert thing.__doc__ and not generated, f"{name} has no docstring"
