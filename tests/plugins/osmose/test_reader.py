"""One small invented model, written as version 4 and as version 3; and the Gulf of Gabès."""

import re

import netCDF4
import numpy as np
import pandas as pd
import pytest

import epocpy as ep
from epocpy.plugins.osmose import annual
from support import refusal

SPECIES = {
    "species.name": ("sprat", "cod"),
    "species.lInf": (15, 90),
    "species.K": (1, 0.3),
    "species.t0": (0, -0.1),
    "species.length2weight.condition.factor": (0.007, 0.01),
    "species.length2weight.allometric.power": (3, 3),
    "species.lifespan": (2, 4),
    "species.egg.size": (0.1, 0.1),
    "species.egg.weight": (0.0005, 0.0005),
    "species.maturity.size": (8, 30),
    "species.sexratio": (0.5, 0.5),
    "species.relativefecundity": (500, 100),
    "population.seeding.biomass": (10, 5),
    "predation.ingestion.rate.max": (3.5, 3.5),
    "predation.efficiency.critical": (0.57, 0.57),
    "predation.predPrey.sizeRatio.min": (5, "100;50"),
    "predation.predPrey.sizeRatio.max": (500, "3;2"),
    "predation.predPrey.stage.threshold": ("null", 20),
    "mortality.starvation.rate.max": (0.3, 0.3),
    "mortality.fishing.rate": (0.2, 0.4),
    "mortality.fishing.recruitment.size": (5, 10),
    "movement.distribution.method": ("random", "maps"),
}
COMMON = """
simulation.time.ndtPerYear = 4
simulation.time.nyear;2;;;
SIMULATION.NSPECIES,2
simulation.nschool : 5
simulation.ncpu\t2
// a comment
predation.predPrey.stage.structure;size
predation.accessibility.stage.structure;age
predation.accessibility.file;access.csv
reproduction.season.file.sp0;season.csv
osmose.configuration.species;parts\\species.csv
"""
VERSION_4 = """
osmose.version;4.3.3
simulation.nresource;1
species.type.sp0;focal
species.type.sp1;focal
species.type.sp7;resource
species.name.sp7;copepods
species.size.min.sp7;0.01
species.size.max.sp7;0.5
species.TL.sp7;2
species.accessibility2fish.sp7;1
species.file.sp7;data.nc
species.biomass.nsteps.year;4
grid.netcdf.file;data.nc
grid.var.lat;lat
grid.var.lon;lon
grid.var.mask;mask
mortality.additional.rate.sp1;0.2
mortality.additional.larva.rate.sp0;3
movement.species.map0;cod
movement.file.map0;map.csv
movement.initialAge.map0;0
movement.lastAge.map0;4
movement.steps.map0;0;1;2;3
"""
VERSION_3 = """
osmose.version;Osmose 3 Update 2 (2015/03/01)
simulation.nplankton;1
plankton.name.plk0;copepods
plankton.size.min.plk0;0.01
plankton.size.max.plk0;0.5
plankton.TL.plk0;2
plankton.accessibility2fish.plk0;1
plankton.conversion2tons.plk0;1
ltl.java.classname;fr.ird.osmose.ltl.LTLFastForcing
ltl.netcdf.file;data.nc
ltl.nstep;4
grid.java.classname;fr.ird.osmose.grid.OriginalGrid
grid.mask.file;map.csv
grid.ncolumn;3
grid.nline;2
grid.upleft.lat;52
grid.upleft.lon;0
grid.lowright.lat;50
grid.lowright.lon;3
mortality.algorithm;stochastic
mortality.natural.rate.sp1;0.2
mortality.natural.larva.rate.sp0;3
predation.accessibility.stage.threshold.sp1;0.5
movement.map0.species;cod
movement.map0.file;map.csv
movement.map0.age.min;0
movement.map0.age.max;4
movement.map0.season = 0, 1, 2, 3
"""
ACCESS = {
    VERSION_4: "prey;cod;sprat\ncopepods;0.1;0.9\ncod;0.2;0\ncod < 0.5 ;0.3;0.4\nsprat;0.8;0.5\n",
    VERSION_3: "prey,S,C0,C1\nS,0.5,0.8,0.8\nC0,0.4,0.3,0.3\nC1,0,0.2,0.2\nP,0.9,0.1,0.1\n",
}
PLANKTON = 100.0 + np.arange(4 * 2 * 3).reshape(4, 2, 3)


def write(folder, version=VERSION_4, more=""):
    (folder / "parts").mkdir(parents=True)
    lines = [
        f"{key}.sp{index};{value}" for key, values in SPECIES.items() for index, value in enumerate(values)
    ]
    (folder / "parts/species.csv").write_text("\n".join(lines))
    (folder / "access.csv").write_text(ACCESS[version])
    (folder / "map.csv").write_text("-99;0;0\n1;2;0\n")  # land in the north-west, cod in the south-west
    (folder / "season.csv").write_text('"time";"share"\n0;1\n0.25;0.5\n0.5;0\n0.75;0.5\n')
    with netCDF4.Dataset(folder / "data.nc", "w") as data:
        for name, size in {"time": 4, "long": 8, "group": 1, "y": 2, "x": 3}.items():
            data.createDimension(name, size)
        for name, dims, values in (
            ("lat", ("y",), [50.5, 51.5]),
            ("lon", ("x",), [0.5, 1.5, 2.5]),
            ("mask", ("y", "x"), [[1, 1, 1], [0, 1, 1]]),
            ("copepods", ("time", "y", "x"), PLANKTON),
            ("ltl_biomass", ("long", "group", "y", "x"), np.concatenate([PLANKTON, 0 * PLANKTON])[:, None]),
        ):
            data.createVariable(name, "f8", dims)[:] = values
    (folder / "main.csv").write_text(more + COMMON + version)
    return folder / "main.csv"


@pytest.mark.parametrize("version", [VERSION_4, VERSION_3], ids=["4", "3"])
def test_values_land_where_they_belong(tmp_path, version):
    universe = ep.load(write(tmp_path, version), overrides={"species.K.sp1": 0.25})
    assert universe.space.names == ("r0c0", "r0c1", "r0c2", "r1c1", "r1c2")
    assert universe.space.sizes[0] == pytest.approx(111.195**2 * np.cos(np.radians(50.5)), rel=1e-4)
    result = universe.run()
    access = result["fish.accessibility"][0]
    assert access["prey"].values.tolist() == ["sprat", "cod < 0.5", "cod", "copepods"]
    np.testing.assert_equal(access.values, [[0.5, 0.8, 0.8], [0.4, 0.3, 0.3], [0, 0.2, 0.2], [0.9, 0.1, 0.1]])
    np.testing.assert_equal(result["fish.min_ratio"][0].values, [[5, 5], [3, 2]])
    np.testing.assert_equal(result["fish.max_ratio"][0].values, [[500, 500], [100, 50]])
    np.testing.assert_equal(result["fish.growth_rate"][0].values, [1, 0.25])
    np.testing.assert_equal(result["fish.additional_mortality"][0].values, [0, 0.2])
    assert result["fish.resources.copepods.accessible"].item() == 0.99
    np.testing.assert_allclose(result.stock("copepods")[0, 1], PLANKTON[0].ravel()[[0, 1, 2, 4, 5]])
    cod = result.stock("cod")[0].sum("time").values
    assert cod[:2].min() > 0 and not cod[2:].any()
    # The first step's eggs, with the season as it stands, although it adds up to 2.
    assert result["fish.counted_numbers"][0, 2, 0] == pytest.approx(0.5 * 500 * 1 * 10e6 * np.exp(-3))
    assert [row["Key"] for row in universe.tables["Keys that are not honoured"]] == ["simulation.ncpu"]


def test_both_versions_give_the_same_run(tmp_path):
    new, old = (ep.load(write(tmp_path / name, v)).run() for name, v in (("4", VERSION_4), ("3", VERSION_3)))
    np.testing.assert_allclose(old["fish.counted_biomass"], new["fish.counted_biomass"], rtol=1e-12)


@pytest.mark.parametrize(
    "line",
    [
        "fisheries.enabled;true",
        "mortality.algorithm;iterative",
        "mortality.fishing.rate.byDt.byAge.file.sp0;season.csv",
        "mortality.fishing.type;catches",
        "mortality.fishing.rat.sp0;0.3",
        "simulation.restart.file;old.nc",
        "simulation.fishing.mortality.enabled;false",
        "species.type.sp9;background",
        "species.maturity.age.sp0;1",
        "movement.distribution.ncell.sp0;2",
        "growth.java.classname.sp0;fr.ird.osmose.process.growth.GompertzGrowth",
        "osmose.version;4.4.0",
    ],
)
def test_a_key_that_could_change_the_result_is_refused_unless_told_to_go_on(tmp_path, line):
    path, key = write(tmp_path, more=line), line.partition(";")[0]
    refusal(lambda: ep.load(path), key, "main.csv, line 1", "strict=False", kind=ep.InputError)
    with pytest.warns(ep.ModelWarning, match=key):
        universe = ep.load(path, strict=False)
    assert key in universe.notes[0]
    assert universe.tables["Keys that are not honoured"][0]["Key"] == key


def test_keys_without_effect_are_listed_and_let_through(tmp_path):
    more = "fisheries.enabled;false\nfisheries.name.fsh0;x\nspecies.K.sp5;1\nspecies.K.sp0;2\noutput.a;true"
    universe = ep.load(write(tmp_path, more=more))
    assert len(universe.tables["Keys that are not honoured"]) == 6
    assert universe["fish.growth_rate"]["sprat"] == 2


def test_fishing_by_year_and_season_and_protected_areas(tmp_path):
    more = (
        "mortality.fishing.rate.byYear.file.sp1;years.csv\nmortality.fishing.season.distrib.file.sp1;fishing.csv\n"
        "mortality.fishing.recruitment.age.sp1;0\nmpa.file.mpa0;mpa.csv\nmpa.start.year.mpa0;1\nmpa.end.year.mpa0;1"
    )
    path = write(tmp_path, more=more)
    (tmp_path / "years.csv").write_text("year;F\n0;0\n1;0.8\n")
    (tmp_path / "fishing.csv").write_text("time;share\n0;0\n0.25;1\n0.5;0\n0.75;0\n")
    (tmp_path / "mpa.csv").write_text("0;0;1\n0;0;0\n")
    calm = {
        "fish.ration": 0.0,
        "fish.additional_mortality": 0.0,
        "fish.starvation_mortality": 0.0,
        "fish.fecundity": 100.0,
    }
    result = ep.load(path).with_values(calm).run()
    killed = result["fish.deaths"].sel(species="cod", cause="fishing").values[0]
    assert np.flatnonzero(killed).tolist() == [6]
    numbers, eggs = result["fish.counted_numbers"].values[0, :, 1], 0.5 * 100 / 4 * 5e6
    # One cell of five is shut, so the rest get 5/4 of F. Eggs are exposed bit by bit, and lose less.
    assert numbers[5] == pytest.approx(4 * eggs)
    assert numbers[6] == pytest.approx(eggs * (4 * np.exp(-1) + np.exp(-np.arange(1, 11) / 10).mean()))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("species.K.sp0,0,5", ["species.K.sp0", "line 1", "decimal mark"]),
        ("species.K.sp0;null", ["species.k.sp0 is not set"]),
        ("osmose.configuration.loop;main.csv", ["includes itself"]),
        ("movement.file.map0;nowhere.csv", ["nowhere.csv"]),
        ("movement.file.map0;season.csv", ["season.csv, row 2", "expected 3"]),
        ("movement.lastAge.map0;2", ["'cod' has no map at the age of 2.25"]),
        ("species.name.sp7;krill", ["no variable 'krill'", "no row 'krill'"]),
        ("predation.predPrey.sizeRatio.min.sp1;100", ["2 of them"]),
        ("population.seeding.biomass.sp0;1,500", ["line 1", "1.5 or 1500"]),
        ("movement.years.map0;0.5", ["whole numbers"]),
        ("simulation.time.nyear;1e9", ["limit of 1,000,000 steps"]),
        ("species.lifespan.sp0;1e12", ["limit of 1,000,000 steps"]),
        ("simulation.nspecies;3", ["expected 2"]),
        ("species.K.sp0 0.5", ["line 1", "expected a key"]),
    ],
)
def test_mistakes_are_named(tmp_path, line, words):
    refusal(lambda: ep.load(write(tmp_path, more=line)), *words, kind=ep.InputError)


def test_decimal_commas_other_letter_cases_and_awkward_names_change_nothing(tmp_path):
    clean, saved = write(tmp_path / "clean", VERSION_3), write(tmp_path / "saved", VERSION_3)
    for file in (saved.parent / "parts/species.csv", saved.parent / "season.csv"):
        file.write_text(
            re.sub(r"(?<=\d)\.(?=\d)", ",", file.read_text()).replace("cod", "2+ G. mørhua/ling"), "utf-16"
        )
    saved.write_text(
        saved.read_text().replace("cod", "2+ G. mørhua/ling").replace("map.csv", "MAP.CSV"), "utf-8"
    )
    one, other = (ep.load(path).run() for path in (clean, saved))
    np.testing.assert_array_equal(other.stock("2+ G. mørhua/ling"), one.stock("cod"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a;b\n1;0\n0.5;0.25\n0;0.5\n0.5;0.75\n", "swapped"),
        ("F;Year\n0.1;0\n0.2;1\n0.3;2\n0.4;3\n", "swapped"),
        ("time;a\n0;1\n1;1\n2;1\nTotal;3\n", "row 5: delete the row of totals"),
        ("time;a\n0;1\n1;\n2;1\n3;1\n", "row 3, column 'a': it is blank"),
        ("0;1\n1;1\n2;1\n3;1\n4;1\n", "expected a header"),
    ],
)
def test_a_season_file_is_not_misread(tmp_path, text, words):
    path = write(tmp_path)
    (tmp_path / "season.csv").write_text(text)
    refusal(lambda: ep.load(path), "season.csv", words, kind=ep.InputError)


def test_a_missing_year_and_missing_plankton_are_pointed_out(tmp_path):
    path = write(tmp_path, more="mortality.fishing.rate.byYear.file.sp1;years.csv")
    (tmp_path / "years.csv").write_text("year;F\n0;0\n1;0.8\n2;0.1\n4;0.3\n")
    with netCDF4.Dataset(tmp_path / "data.nc", "a") as data:
        data["copepods"][1, 0, 0] = np.nan
    with pytest.warns(ep.ModelWarning, match="row 5: its time 4 is out of step"):
        assert "copepods in 1 of the 5 sea cells" in ep.load(path).notes[0]


def test_includes_end(tmp_path):
    path = write(tmp_path, more="osmose.configuration.0;0.csv")
    for number in range(60):
        (tmp_path / f"{number}.csv").write_text(f"osmose.configuration.{number + 1};{number + 1}.csv")
    refusal(lambda: ep.load(path), "limit of 50 files", kind=ep.InputError)
    (tmp_path / "2.csv").write_text("osmose.configuration.back;parts/../0.csv")
    refusal(lambda: ep.load(path), "includes itself", kind=ep.InputError)


def test_gulf_of_gabes_agrees_with_osmose_4_3_3(reference):
    """The limits are those for ten replicates against ten, but our mean is of thirty.

    Rounding decides which ten a machine gets, and one set in eight misses even against another of ours.
    """
    result = ep.load(reference / "osmose/gulf_of_gabes/all-parameters.csv").run(replicates=30)
    theirs = pd.read_csv(reference / "osmose/annual_v4.3.3.csv")
    for years, fields in ((range(6, 11), ("biomass", "catch")), ([1], ("biomass", "numbers", "mean_length"))):
        ours = annual(result).isel(year=np.array(years) - 1).mean("year")
        means = theirs[theirs["year"].isin(years)].groupby(["species", "replicate"]).mean().groupby("species")
        for field in fields:
            column = means[
                {
                    "biomass": "biomass_t",
                    "catch": "yield_t",
                    "numbers": "abundance",
                    "mean_length": "mean_length_cm",
                }[field]
            ]
            mine = ours[field].to_pandas()
            gap, error = abs(mine.mean() - column.mean()), np.sqrt((mine.var() + column.var()) / 10)
            assert ((gap <= 3 * error) | (gap <= 0.05 * column.mean())).all(), (field, gap / error)


def test_a_configuration_with_a_netcdf_grid_has_a_report_with_maps(tmp_path):
    page = ep.load(write(tmp_path)).run().report(tmp_path / "report.html").read_text("utf-8")
    assert "Maps" in page
