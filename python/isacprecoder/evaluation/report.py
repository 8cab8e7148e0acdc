"""A comparison's rows, and its folder of tables and figures."""

from pathlib import Path
from typing import Any

from ..common import storage, tables
from ..version import VERSION
from . import figures
from .conditions import Conditions
from .intervals import Bands
from .radar import ROC_RATES

FORMAT_VERSION = 1


def rows(conditions: Conditions, bands: dict[str, Bands]) -> list[dict[str, Any]]:
    table = []
    for label, each in bands.items():
        columns = {name: band for name, band in each.items() if band.ndim == 2}
        for index, rate in enumerate(ROC_RATES if "roc" in each else ()):
            columns[f"pd_at_{rate:.0e}"] = each["roc"][..., index]
        for point, snr_db in enumerate(conditions.snr_db):
            row: dict[str, Any] = {"method": label, "snr_db": snr_db}
            for name, band in columns.items():
                row.update(zip((name, f"{name}_low", f"{name}_high"), band[:, point].tolist(), strict=True))
            table.append(row)
    return table


def write(folder: Path, conditions: Conditions, trials: int, bands: dict[str, Bands]) -> None:
    table = [{**row, "format_version": FORMAT_VERSION} for row in rows(conditions, bands)]
    storage.write_text(folder / "results.csv", tables.csv_text([list(table[0]), *map(dict.values, table)]))
    about = {"release": VERSION, "methods": list(bands), "trials": trials, **conditions.to_dict()}
    storage.write_json(folder / "evaluation.json", about, FORMAT_VERSION)
    figures.write_all(folder, conditions, trials, bands)
