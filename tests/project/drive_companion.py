"""Edits ISAC Config in Companion's own model of a flowgraph. Prints what is left, and after mending it."""

import inspect
import json
import sys

from gnuradio import gr
from gnuradio.grc.core.platform import Platform

later = (
    {"install_prefix": gr.prefix()}
    if "install_prefix" in inspect.signature(Platform.Config).parameters
    else {}
)
platform = Platform(version=gr.version(), version_parts=(3, 10, 0), prefs=gr.prefs(), **later)
platform.build_library()


def look(flowgraph):
    flowgraph.rewrite()
    flowgraph.validate()
    errors = [message for _, message in flowgraph.iter_error_messages()]
    return {"wires": len(flowgraph.connections), "errors": errors}


seen = []
for block, key, value in json.loads(sys.argv[2]):
    flowgraph = platform.make_flow_graph(sys.argv[1])
    before = look(flowgraph)
    (parameter,) = [each.params[key] for each in flowgraph.blocks if each.key == f"isacprecoder_{block}"]
    good = parameter.get_value()
    parameter.set_value(value)
    bad = look(flowgraph)
    saved = platform.make_flow_graph()
    saved.import_data(flowgraph.export_data())
    reopened = look(saved)
    parameter.set_value(good)
    seen.append({"before": before, "bad": bad, "reopened": reopened, "mended": look(flowgraph)})
print(json.dumps(seen))
