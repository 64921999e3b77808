import json

import netCDF4
import numpy as np
import pytest
import xarray as xr

import epocpy as ep
from epocpy.io import netcdf
from epocpy.plugins.biota import Logistic
from epocpy.plugins.feeding import FixedRation
from support import assert_same, bay, refusal, universe

NAMES = ["cod / ling", "2nd.stock", " Île <b>$x$ ", "member", "ledger", "run", "a_b", "a/b"]


def test_arrays_are_labelled_by_member_time_and_area():
    result = bay().run({"krill.rate": [1.5, 2.0]}, replicates=3, seed=7)
    krill = result["krill.biomass"]
    assert (krill.dims, krill.shape, krill.attrs["units"]) == (("member", "time", "area"), (6, 61, 2), "t")
    assert krill["krill.rate"].values.tolist() == [1.5] * 3 + [2.0] * 3
    assert result["krill.capacity"].values.tolist() == [[4e4, 9e4]] * 6
    assert result.tree["seals"]["biomass"].sizes == {"member": 6, "time": 6, "area": 1}
    refusal(lambda: result["kril.biomass"], "did you mean 'krill.biomass'", kind=KeyError)
    refusal(lambda: result.flow("seals", "kril"), "did you mean 'krill'")


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_result_comes_back_whole(tmp_path, monkeypatch, on_disk):
    monkeypatch.setattr(netcdf, "LARGEST_LOADED", 0 if on_disk else 1 << 30)
    result = bay().run(
        {"krill.rate": [1.5, 90.0], "dice": {"rolled": bay()["dice"], "none": None}}, replicates=2, seed=7
    )
    back = ep.open_result(result.save(tmp_path / "result.nc").parent)
    assert result.failures
    assert (back.failures, back.manifest, back.seed, set(back)) == (
        result.failures,
        json.loads(json.dumps(result.manifest)),
        7,
        set(result),
    )
    assert back.members.equals(result.members)
    for key in result.variables:
        xr.testing.assert_identical(back[key], result[key])
    xr.testing.assert_identical(back.budget("krill"), result.budget("krill"))
    assert_same(result, ep.open_result(back.save(tmp_path / "again.nc")))


def test_the_file_is_plain_netcdf_that_says_what_made_it(tmp_path):
    result = ep.load("smom", end=1975).run(seed=3)
    with xr.open_datatree(result.save(tmp_path / "r.nc")) as tree:
        assert (tree.attrs["format_version"], tree.attrs["seed"]) == (1, "3")
        assert "WG-SAM-08/17" in tree.attrs["references"]
        assert json.loads(tree.attrs["versions"])["numpy"] == np.__version__
        assert tree["penguins"]["survival"].values.tolist() == [0.89] * 15
        np.testing.assert_array_equal(tree["krill"]["biomass"], result["krill.biomass"])
        assert (tree["ledger"]["fleet krill"]["shortfall"] == 0).all()
        assert json.loads(tree.attrs["manifest"])["fields"]["fleet.history"]["given"]["times"][0] == 1973


def test_awkward_names_survive(tmp_path):
    space = ep.Space({"Ross/Sea": 1, "é": 2})
    model = universe(
        *(Logistic(name, rate=1, capacity=9, biomass=index + 1) for index, name in enumerate(NAMES)),
        space=space,
    )
    model.link(NAMES[0], NAMES[1:3], FixedRation(ration=0.1))
    result = model.run({f"{NAMES[0]}.rate": [1, 0.5]})
    assert_same(result, ep.open_result(result.save(tmp_path / "r.nc")))
    assert set(NAMES) <= {group.attrs["name"] for group in result.tree.children.values()}


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = bay().run().save(tmp_path / "r.nc")
    before = path.read_bytes()

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(netcdf, "_write", full_disk)
    refusal(lambda: bay().run(seed=1).save(path), "No space", kind=ep.InputError)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_other_files_are_refused(tmp_path):
    (tmp_path / "text.nc").write_text("hello")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc")
    with netCDF4.Dataset(bay().run().save(tmp_path / "later.nc"), "a") as file:
        file.format_version = 99
    for name, words in {
        "text": "not a NetCDF",
        "other": "not an epocpy result",
        "later": "upgrade",
        "gone": "no such file",
    }.items():
        refusal(lambda name=name: ep.open_result(tmp_path / f"{name}.nc"), words, kind=ep.InputError)
