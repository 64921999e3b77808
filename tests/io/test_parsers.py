"""Properties of every parser: how a file was saved changes nothing, and a damaged one is refused in words."""

import csv
import io
import json
import re
import warnings

import attrs
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epocpy as ep
from epocpy.io import read_bgm, read_geojson, read_series
from epocpy.plugins import assessment, ewe
from epocpy.plugins.assessment.lowestoft import read_lowestoft_table, read_tuning
from epocpy.plugins.likelihoods.observations import Observations
from epocpy.plugins.osmose import files as osmose
from epocpy.plugins.osmose.configuration import Configuration
from epocpy.universes.hake.catches import read_catches as read_hake
from epocpy.universes.kpfm import parameters as kpfm
from epocpy.universes.mori_butterworth.catches import read_catches as read_whales
from epocpy.universes.ross_sea.cells import read_cells

# Each sample holds a number X that its reader must find. Its four decimals make its mark unmistakable.
NUMBERS = st.integers(1, 10**8).map(lambda n: f"{n / 10**4:.4f}")
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])


RPATH = {
    "model": "Group,Type,Biomass,PB,QB,EE,ProdCons,BioAcc,Unassim,DetInput,mud,net,net.disc\n"
    "cød,0,X,0.5,5,,,0,0.2,,1,0.1,0\nalgae,1,20,50,,,,0,0,,1,0,0\nmud,2,9,,,,,0,0,0,0,0,0\nnet,3,,,,,,,,,1,,",
    "diet": "Group,cød,algae\ncød,0.25,0\nalgae,0.75,0\nmud,0,0\nImport,0,0",
}
GRIDS = {
    "Basic input": ",Group name,Biomass,Production / biomass,Consumption / biomass,Unassim. consumption\n"
    "1,cød,3,0.5,5,0.2\n2,algae,20,50,,\n3,mud,9,,,",
    "Diet composition": ",Prey \\ predator,1\n1,cød,0.25\n2,algae,0.75",
    "Landings": ",Group name,net,Total\n1,cød,X,X\n2,algae,0,0",
    "Discards": ",Group name,Net,Total\n1,cød,0.5,0.5\n2,algae,0,0",
}
KPFM = {
    "krill": "ssmu,area_m2,historical_catch_g,init_density_g_m2,rec_alpha,rec_beta,rec_env_coef,"
    "catch_share_summer,catch_share_winter\nbank,1e9,X,30,1e12,1000,1,1,0",
    "forcing": "year,season,BT1,env\n1,summer,1e14,0\n1,winter,1e14,0",
    "predators": "group,ssmu,init_n,rec_age,rec_alpha,s_peak,r_peak,phi_breed,phi_juv,m_summer,m_winter,"
    "qmax_summer,qmax_winter,half_sat_summer,half_sat_winter\nseals,bank,9,3,0.5,20,4,1,,0.1,0.1,5,5,3,3",
    "foraging": "group,ssmu,season,bank,BT1\nseals,bank,summer,1,0\nseals,bank,winter,0.5,0.5",
}
ROSS_SEA = {
    "cells": "cell,row,col,depth_m,temp_500m_c,habitat_fraction,hills,toothfish_recruit_weight,"
    "grenadier_recruit_mult,icefish_recruit_mult\nÎle,1,1,900,-1.5,0.5,0,1,1,1",
    "catch_by_cell": "year,cell,toothfish_kg,grenadier_kg,icefish_kg\n1999,Île,5,0,0\n2000,Île,X,0,0",
}
# The files, the reader of the first of them, and the way to X in what it returns.
TABLES = {
    "series": ({"t": "year,north,sür\n2000,1,2\n2001,3,X"}, read_series, lambda found: found.rows[1][1]),
    "fit data": (
        {"t": "year,area,value,cv\n2000,sür,,0.2\n2001,sür,X,0.2"},
        Observations.of, lambda found: found.values[1],
    ),
    "Rpath": (RPATH, lambda path: ewe.read(path.parent), lambda found: found.biomass[0]),
    "EwE grids": (GRIDS, lambda path: ewe.read(path.parent), lambda found: found.landings[0].item()),
    "EwE series": (
        {"t": "Name,cød,net\nPool code,1,1\nType,0,3\n2000,4,1\n2001,5,X"},
        ewe.read_time_series, lambda found: found.records[1].values[1],
    ),
    "catch at age": (
        {"t": "year,age,catch,stock_weight,m\n1999/00,1,5,1,0.2\n1999/00,2+,X,2,0.2\n"
         "2000/01,1,5,1,0.2\n2000/01,2+,6,2,0.2"},
        assessment.read_catch_at_age, lambda found: found.catch.ravel()[1],
    ),
    "predator": (
        {"t": "year,quarter,class,numbers,ration\n2000,Q1,1,7,1\n2000,Q2,1,X,1"},
        assessment.read_predator, lambda found: found.numbers[0, 1, 0],
    ),
    "stomachs": (
        {"t": "year,class,prey,prey_age,share,samples\n2000,1,sprat,0,0.5,3\n2000,1,other,,0.5,X"},
        assessment.read_stomachs, lambda found: found.samples[1],
    ),
    "hake": (
        {"t": "year,M. capensis,M. paradoxus\n2000,1,2\n2001,3,X"},
        read_hake, lambda found: found["paradoxus", "fleet"][2001],
    ),
    "whales": (
        {"t": "year,Atlantic,Pacific\n1930/31,1,2\n1931/32,3,X"},
        lambda path: read_whales({"blue": path}, ["blue"], 0.5), lambda found: found[0]["blue"].rows[1][1],
    ),
    "KPFM": (
        KPFM,
        lambda path: kpfm.read(path.parent, "any", 2000, False, None),
        lambda found: found.historical_catch[0],
    ),
    "Ross Sea": (
        ROSS_SEA,
        lambda path: read_cells(path.parent), lambda found: 1e3 * found.catches["toothfish"][2000][0],
    ),
    "OSMOSE season": ({"t": "time,cød\n0,1\n0.5,X"}, osmose.read_series, lambda found: found[1]),
    "OSMOSE access": (
        {"t": "prey,cød\nkrill,X\ncød,0.5"},
        lambda path: osmose.accessibility_by_name(path, ["cød"], ["krill"]), lambda found: found[1][1, 0],
    ),
    "OSMOSE map": (
        {"t": "-99,NA,0\n1,X,0"}, lambda path: osmose.read_map(path, (2, 3)), lambda found: found[0, 1],
    ),
}  # fmt: skip

BGM = (
    "# Île\nnbox 1\nnface 0\nprojection proj=merc\nbox0.botz -X\nbox0.area 4\n"
    "box0.vert 0 0\nbox0.vert 2 0\nbox0.vert 2 2\nbox0.vert 0 2\nbox0.vert 0 0"
)
AREA = {
    "type": "Feature",
    "properties": {"name": "Île", "km2": "X"},
    "geometry": {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]},
}
FISH = {
    "ages": [1, 2],
    "lengths": {"min": 10, "max": 30, "width": 10},
    "reference_weight": {"a": 1e-5, "b": 3},
    "natural_mortality": [0.1, "X"],
}
GADGET = {"years": [2000, 2001], "step_months": [3, 9], "areas": [1], "stocks": {"cød": FISH}}
EIIXML = """<?xml version="1.0" encoding="windows-1252"?>
<EwEModel><Table Name="EcopathModel" Columns="Name"><Row>bay</Row></Table>
<Table Name="EcopathGroup" Columns="GroupID,Sequence,GroupName,Type,Biomass,ProdBiom">
<Row>1,1,algæ,1,X,50</Row><Row>2,2,mud,2,9,-9999</Row></Table>
<Table Name="EcopathDietComp" Columns="PredID,PreyID,Diet,DetritusFate"><Row>1,2,0,1</Row></Table>
</EwEModel>"""
ECOBASE = """<EcoBaseModel><group_descr>
<group><group_name>algæ</group_name><group_seq>1</group_seq><pp>1</pp><habitat_area>1</habitat_area>
<biomass_habitat_area>X</biomass_habitat_area><pb>50</pb></group>
<group><group_name>mud</group_name><group_seq>2</group_seq><pp>2</pp><habitat_area>1</habitat_area>
<biomass_habitat_area>9</biomass_habitat_area></group>
</group_descr></EcoBaseModel>"""


def as_json(document):
    return json.dumps(document, indent=1, ensure_ascii=False).replace('"X"', "X")


TEXTS = {
    "Lowestoft": (
        {"cn.dat": "Cød\n1 2\n2000 2001\n1 2\n1\n10 20.5\n30\tX  last year"},
        read_lowestoft_table, lambda found: found[2][1, 1],
    ),
    "tuning": (
        {"tun.dat": "Cød\n101\nsurvey\n2000 2001\n1 1 0 0.25\n1 2\n1 5 6\n1 7 X"},
        read_tuning, lambda found: found[0].index[1, 1],
    ),
    "OSMOSE keys": (
        {"main.csv": "# cød\nspecies.K.sp0;0.5;;\nspecies.sizes.sp0 = 1.5; X"},
        lambda path: Configuration(path).numbers("species.sizes.sp0"), lambda found: found[1],
    ),
    "BGM": ({"a.bgm": BGM}, lambda path: read_bgm(path, geographic=False), lambda found: found.bed["Box0"]),
    "GeoJSON": (
        {"a.geojson": as_json(AREA)},
        lambda path: read_geojson(path, size="km2"), lambda found: found.sizes[0],
    ),
    "Gadget": (
        {"INPUTS.JSON": as_json(GADGET)},
        lambda path: ep.load(path.parent), lambda found: np.ravel(found["cød.mortality"])[-1],
    ),
    "eiixml": ({"a.eiixml": EIIXML}, ewe.read, lambda found: found.biomass[found.index("algæ")]),
    "EcoBase": ({"a.xml": ECOBASE}, ewe.read, lambda found: found.biomass[found.index("algæ")]),
}  # fmt: skip
WITH_DECIMAL_COMMAS = ("Lowestoft", "tuning", "OSMOSE keys")


def with_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


@attrs.frozen
class Saving:
    """One of the ways in which people and spreadsheets save a table."""

    encoding: str
    line_end: str
    separator: str
    quoting: int
    workbook: bool
    commas: bool
    title: bool
    gaps: bool
    spaces: bool
    capitals: bool

    def write(self, path, text):
        rows = [line.split(",") for line in text.splitlines()]
        if self.capitals:
            rows[0] = [cell.upper() for cell in rows[0]]
        if self.commas and self.separator != ",":
            rows = [list(map(with_commas, row)) for row in rows]
        if self.spaces:
            rows = [[f" {cell}\xa0" for cell in row] for row in rows]
        if self.gaps:
            rows = [line for row in rows for line in ([*row, ""], [""] * len(row))]
        rows = [["Survey of the bay"], []] * self.title + rows
        if self.workbook:
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([float(c) if re.fullmatch(r"-?\d+\.?\d*", c) else c or None for c in row])
            book.save(path := path.with_suffix(".xlsx"))
            return path
        out = io.StringIO()
        csv.writer(
            out, delimiter=self.separator, quoting=self.quoting, lineterminator=self.line_end
        ).writerows(rows)
        (path := path.with_suffix(".CSV" if self.capitals else ".csv")).write_bytes(
            out.getvalue().encode(self.encoding)
        )
        return path


SAVINGS = st.builds(
    Saving,
    ENCODINGS,
    LINE_ENDS,
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from([False] * 5 + [True]),
    *[st.booleans()] * 5,
)
SCRAPS = [
    "",
    " ",
    "\n",
    ",",
    ";",
    '"',
    "x",
    "-1",
    "0",
    "0.5",
    "1e999",
    "1e30",
    "NaN",
    "NA",
    "null",
    "[]",
    "{}",
    "\0",
]
DAMAGE = st.lists(st.tuples(st.integers(0, 999), st.sampled_from(SCRAPS)), min_size=1, max_size=3)


def damaged(text, damage):
    pieces = re.findall(r"[\w.]+|\W", text.replace("X", "2.5"))
    for at, scrap in damage:
        pieces[at % len(pieces)] = scrap
    return "".join(pieces)


@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
@pytest.mark.parametrize("kind", TABLES)
@settings(max_examples=15)
@given(NUMBERS, SAVINGS)
def test_a_table_reads_alike_however_it_was_saved(tmp_path_factory, kind, number, saving):
    (files, read, pick), folder = TABLES[kind], tmp_path_factory.mktemp("saved")
    paths = [saving.write(folder / name, text.replace("X", number)) for name, text in files.items()]
    assert pick(read(paths[0])) == pytest.approx(float(number), rel=1e-14)


@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
@pytest.mark.parametrize("kind", TEXTS)
@settings(max_examples=15)
@given(NUMBERS, ENCODINGS, LINE_ENDS, st.booleans())
def test_a_text_reads_alike_however_it_was_saved(tmp_path_factory, kind, number, encoding, end, commas):
    files, read, pick = TEXTS[kind]
    ((name, text),) = files.items()
    text = text.replace("X", number).replace("\n", f" {end}{end}")
    path = tmp_path_factory.mktemp("saved") / name
    path.write_bytes((with_commas(text) if commas and kind in WITH_DECIMAL_COMMAS else text).encode(encoding))
    assert pick(read(path)) == pytest.approx(float(number), rel=1e-14)


@pytest.mark.parametrize("kind", [*TABLES, *TEXTS])
@settings(max_examples=25)
@given(DAMAGE, st.integers(0, 3))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, kind, damage, which):
    (files, read, _), folder = (TABLES | TEXTS)[kind], tmp_path_factory.mktemp("damaged")
    paths = [folder / (name if "." in name else f"{name}.csv") for name in files]
    for at, (path, text) in enumerate(zip(paths, files.values(), strict=True)):
        path.write_text(damaged(text, damage if at == which % len(files) else []), "utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            assert read(paths[0]) is not None
        except (ep.InputError, ep.ModelError) as error:
            assert error.problems
