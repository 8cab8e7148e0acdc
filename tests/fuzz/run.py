"""Usage: run.py wire|receiver|frames CORPUS_FOLDER [libFuzzer flags]. Keep each finding as a test."""

import sys
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1]))
with atheris.instrument_imports(include=["gnuradio.isacprecoder"]):
    from support import fuzzing

target, corpus = sys.argv.pop(1), Path(sys.argv[1])
corpus.mkdir(exist_ok=True)
for index, seed in enumerate(getattr(fuzzing, f"{target}_seeds")()):
    (corpus / f"seed{index}").write_bytes(seed)
atheris.Setup([*sys.argv, f"-artifact_prefix={corpus}/{target}-"], getattr(fuzzing, f"check_{target}"))
atheris.Fuzz()
