"""Files in and out: tables, series, gridded forcing and geometry."""

from epocpy.io.forcing import read_series
from epocpy.io.geometry import BoxGeometry, read_bgm, read_geojson
from epocpy.io.gridded import Gridded
from epocpy.io.tables import Table, read_table, write_table

__all__ = [
    "BoxGeometry",
    "Gridded",
    "Table",
    "read_bgm",
    "read_geojson",
    "read_series",
    "read_table",
    "write_table",
]
