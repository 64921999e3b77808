"""What is beyond a stated limit is refused before it is read or built."""

import gzip
import zipfile

import netCDF4
import numpy as np
import pytest

import epocpy as ep
from epocpy.io import read_bgm, read_geojson, read_series, read_table, read_xml, text
from epocpy.plugins import ewe
from support import Pool, refusal, universe


@pytest.mark.parametrize("read", [read_table, read_geojson, read_bgm, read_xml])
def test_a_huge_file(tmp_path, read):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate((256 << 20) + 1)
    refusal(lambda: read(tmp_path / "huge"), "limit of 256 MB", kind=ep.InputError)


def test_a_small_file_that_unpacks_to_a_huge_one(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "LARGEST_FILE", 1 << 20)
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2 << 20))
    (tmp_path / "m.eweaccdb.gz").write_bytes(gzip.compress(bytes(2 << 20)))
    for read, name in ((read_table, "t.xlsx"), (ewe.read, "t.xlsx"), (ewe.read, "m.eweaccdb.gz")):
        refusal(lambda read=read, name=name: read(tmp_path / name), "limit of 1 MB", kind=ep.InputError)


def test_too_many_cells(tmp_path):
    (tmp_path / "long.csv").write_text("a,b,c,d,e\n" + "1,1,1,1,1\n" * 4_000_000)
    (tmp_path / "ragged.csv").write_text("a," * 5000 + "\n" + "1\n" * 5000)
    with netCDF4.Dataset(tmp_path / "sparse.nc", "w") as data:
        data.createDimension("time", 10**9)
        data.createVariable("a", "f8", ["time"], zlib=True)
    for read in (
        lambda: read_table(tmp_path / "long.csv"),
        lambda: read_table(tmp_path / "ragged.csv", expect=["a"]),
        lambda: read_series(tmp_path / "sparse.nc"),
    ):
        refusal(read, "limit of 20,000,000 cells", kind=ep.InputError)


def test_too_many_areas_steps_or_members():
    edges = np.linspace(0, 80, 100_001)
    refusal(lambda: ep.Space.grid(edges, edges), "limit for a space is 2,000,000")
    for every in ("1 year", ep.Seasons(summer=0, winter=0.5)):
        refusal(universe(Pool("p", biomass=1), end=1e9, every=every).run, "the limit is 20,000,000")
    refusal(lambda: universe(Pool("p", biomass=1)).run(replicates=10**12), "the limit is 100,000,000")
