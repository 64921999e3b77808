"""Files in and out. `read_table`, `read_series` and `write_table` are public."""

from epocpy.io.forcing import read_series
from epocpy.io.tables import Table, read_table, write_table

__all__ = ["Table", "read_series", "read_table", "write_table"]
