"""Small invented stand-ins for the files that the manual's examples take a reader to have."""

import json
import runpy
from pathlib import Path

import numpy as np
import xarray as xr

TESTS = Path(__file__).parent


def borrowed(module):
    return runpy.run_path(str(TESTS / module))


def ocean(path):
    units = {"thetao": (20, "degC"), "uo": (0.01, "m/s"), "vo": (0.01, "m/s"), "pp": (5, "mg m-3 day-1")}
    axes = {
        "time": xr.date_range("2000-01-01", periods=3, freq="MS"),
        "depth": ("depth", [25.0, 150, 400, 800], {"units": "m"}),
        "lat": np.arange(-50.0, 60, 20),
        "lon": np.arange(-170.0, 180, 20),
    }
    data = xr.Dataset(
        {k: (list(axes), np.full((3, 4, 6, 18), v), {"units": u}) for k, (v, u) in units.items()}, axes
    )
    data["thetao"].attrs["standard_name"] = "sea_water_potential_temperature"
    path.parent.mkdir(exist_ok=True)
    data.assign(nppv=data["pp"]).to_netcdf(path.with_name(path.name.replace("*", "2000")))


def zones(path):
    square = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]}
    features = [{"type": "Feature", "properties": {"ZONE": "A"}, "geometry": square}]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def ross_cells(path):
    texts = borrowed("universes/test_ross_sea.py")
    path.mkdir()
    (path / "cells.csv").write_text(texts["CELLS"])
    (path / "catch_by_cell.csv").write_text(texts["CATCHES"])


MAKERS = {
    "glorys/*.nc": ocean,
    "pacific/*.nc": ocean,
    "bio.nc": ocean,
    "zones.geojson": zones,
    "boxes.bgm": lambda path: path.write_text(borrowed("io/test_geometry.py")["two_boxes"]()),
    "ross_cells": ross_cells,
    "gulf/main.csv": lambda path: borrowed("plugins/osmose/test_reader.py")["write"](path.parent),
    "model.eiixml": lambda path: borrowed("plugins/ewe/test_readers.py")["eiixml"](path.parent).rename(path),
}


def provide(example, folder):
    """Make the files that an example names."""
    for name, make in MAKERS.items():
        if name in example and not any(folder.glob(name)):
            make(folder / name)
