"""Maps and spectra in HDF5, a row at a time, with named axes and units."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..config import Config

FORMAT_VERSION = 1
_UNITS = {"s": "s", "m": "m", "mps": "m/s", "deg": "degree", "hz": "Hz", "db": "dB"}
_CHUNK_BYTES = 1 << 16
_HELD_BYTES = 1 << 18


class DatasetFile:
    """Each group is a table: its arrays have one row each for a time, along the dimension `time_s`."""

    def __init__(self, path: Path, config: Config, settings: Mapping[str, Any]) -> None:
        self._file = h5py.File(path, "w", rdcc_nbytes=0)
        self._file.attrs.update(
            format_version=FORMAT_VERSION, config=json.dumps(config.to_dict()), settings=json.dumps(settings)
        )
        self._held: dict[str, list[Mapping[str, Any]]] = {}
        self._batch: dict[str, int] = {}

    def add(
        self, name: str, row: Mapping[str, Any], axes: Mapping[str, np.ndarray] | None = None, level: str = ""
    ) -> None:
        """`axes` are those of the row's one array, and `level` says what its decibels are over."""
        if name not in self._held:
            self._begin(name, row, axes or {}, level)
        self._held[name].append(row)
        if len(self._held[name]) >= self._batch[name]:
            self._flush(name)

    def close(self) -> None:
        with self._file:
            for name in self._held:
                self._flush(name)

    def _begin(self, name: str, row: Mapping[str, Any], axes: Mapping[str, np.ndarray], level: str) -> None:
        group, size = self._file.create_group(name), 0
        for key, values in axes.items():
            group[key] = values
        for key, value in row.items():
            first = np.asarray(value, h5py.string_dtype() if isinstance(value, str) else None)
            chunks = (max(1, _CHUNK_BYTES // first.nbytes) if first.ndim else 512, *first.shape)
            group.create_dataset(
                key, (0, *first.shape), first.dtype, maxshape=(None, *first.shape), chunks=chunks
            )
            size += first.nbytes
        for key in ("time_s", *axes):
            group[key].make_scale(key)
        for key, array in group.items():
            if unit := _UNITS.get(key.rpartition("_")[2]):
                array.attrs["units"] = unit
            if key not in ("time_s", *axes):
                for dimension, axis in zip(array.dims, ("time_s", *axes), strict=False):
                    dimension.label = axis
                    dimension.attach_scale(group[axis])
            if array.ndim > 1:
                array.attrs["long_name"] = f"power over {level}"
        self._held[name], self._batch[name] = [], min(256, max(1, _HELD_BYTES // size))

    def _flush(self, name: str) -> None:
        rows, self._held[name] = self._held[name], []
        for key in rows[0] if rows else ():
            array = self._file[name][key]
            array.resize(len(array) + len(rows), axis=0)
            array[-len(rows) :] = np.array([row[key] for row in rows], array.dtype)
