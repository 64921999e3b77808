"""Files in and out: tables, series, gridded forcing and geometry, and what readers are made from."""

from epocpy.io.cells import read_cells
from epocpy.io.forcing import read_series
from epocpy.io.geometry import BoxGeometry, read_bgm, read_geojson
from epocpy.io.gridded import Gridded
from epocpy.io.tables import Table, find_table, is_remark, is_total, read_table, write_table
from epocpy.io.text import LARGEST_FILE, check_cells, read_bytes, read_json, read_text, read_xml, unpacked
from epocpy.io.workbook import sheet_names

__all__ = [
    "LARGEST_FILE",
    "BoxGeometry",
    "Gridded",
    "Table",
    "check_cells",
    "find_table",
    "is_remark",
    "is_total",
    "read_bgm",
    "read_bytes",
    "read_cells",
    "read_geojson",
    "read_json",
    "read_series",
    "read_table",
    "read_text",
    "read_xml",
    "sheet_names",
    "unpacked",
    "write_table",
]
