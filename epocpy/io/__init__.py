"""Files in and out: tables, series, gridded forcing and geometry, and what readers are made from."""

from epocpy.io.cells import read_cells
from epocpy.io.forcing import read_series
from epocpy.io.geometry import BoxGeometry, read_bgm, read_geojson
from epocpy.io.gridded import Gridded
from epocpy.io.tables import Table, find_table, read_table, write_table
from epocpy.io.text import read_json, read_text, read_xml

__all__ = [
    "BoxGeometry",
    "Gridded",
    "Table",
    "find_table",
    "read_bgm",
    "read_cells",
    "read_geojson",
    "read_json",
    "read_series",
    "read_table",
    "read_text",
    "read_xml",
    "write_table",
]
