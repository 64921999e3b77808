import csv
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from small_webs import biomass, chain, change

import epocpy as ep
from epocpy.plugins import ewe
from epocpy.universes.ecosim import DATA
from support import refusal

CHAIN_EE = [0.5, 0.2, 0.4, 0]
GRIDS = {
    "Basic input": [
        [
            "",
            "Group name",
            "Hab area (proportion)",
            "Biomass in habitat area (t/km²)",
            "Production / biomass (/year)",
            "Consumption / biomass (/year)",
            "Ecotrophic Efficiency",
            "Unassim. consumption",
            "Colour",
        ],
        [2, "grazers", 1, 10, 10, 40, "", 0.2, ""],
        [1, "fish", 0.5, 8, 0.5, 5, "", 0.2, "red"],
        [3, "algae", 1, 20, 50, "", "", "", ""],
        [4, "detritus", 1, 50, "", "", "", "", ""],
    ],
    "Diet composition": [
        ["", "Prey \\ predator", 1, 2],
        [2, "grazers", 1, 0],
        [3, "algae", 0, 1],
        ["", "Sum", 1, 1],
    ],
    "Landings": [["", "Group name", "net (t/km²/year)", "Total"], [1, "fish", 1, 1], [9, "Sum", 1, 1]],
}
TABLES = {
    "EcopathModel": ["Name,FirstYear,Area", "chain,1980,100"],
    "EcopathGroup": [
        "GroupID,Sequence,GroupName,Type,Biomass,ProdBiom,ConsBiom,EcoEfficiency,Unassim,vbK",
        "7,2,grazers,0,10,10,40,-9999,0.2,0",
        "9,1,fish,0,-9999,0.5,5,0.5,0.2,0",
        "3,3,algae,1,20,50,-9999,-9999,0,0",
        "4,4,detritus,2,50,-9999,-9999,0,0,0",
    ],
    "EcopathDietComp": [
        "PredID,PreyID,Diet,DetritusFate",
        "9,7,1,0",
        "7,3,1,0",
        "9,4,0,1",
        "7,4,0,1",
        "3,4,0,1",
    ],
    "EcopathFleet": ["FleetID,FleetName,Sequence", "5,net,1"],
    "EcopathCatch": ["FleetID,GroupID,Landing,Discards", "5,9,1,0"],
}


def save(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def eiixml(path, **more):
    root = ElementTree.Element("EwEModel")
    for name, (columns, *rows) in (TABLES | more).items():
        table = ElementTree.SubElement(root, "Table", Name=name, Columns=columns)
        for row in rows:
            ElementTree.SubElement(table, "Row").text = row
    ElementTree.ElementTree(root).write(path / "chain.eiixml")
    return path / "chain.eiixml"


def test_rpath_tables_come_back_as_written(tmp_path):
    model = ewe.read(DATA)
    assert model.write(tmp_path) == []
    assert ewe.read(tmp_path) == model
    np.testing.assert_array_equal(ewe.read(tmp_path).pedigree["catch"], model.pedigree["catch"])
    refusal(lambda: model.write(tmp_path), "overwrite=True", kind=ep.InputError)


def test_writing_says_what_it_loses_and_keeps_the_balance(tmp_path):
    model = chain(groups=("=fish", "grazers", "algae", "detritus"), emigration={"fish": 0.4})
    with pytest.warns(ep.ModelWarning, match="net migration is entered as accumulation for '=fish'"):
        model.write(tmp_path)
    assert "\n'=fish," in (tmp_path / "model.csv").read_text(encoding="utf-8")
    assert ewe.read(tmp_path).balance().table.ee["=fish"] == pytest.approx(0.7)


def with_diet(folder, share):
    model = chain("rpath")
    model.diet[1, 0] = share
    model.write(folder)
    return folder


def test_diet_far_from_one_is_refused_unless_told(tmp_path):
    refusal(lambda: ewe.read(with_diet(tmp_path, 0.6)), "diet of 'fish' adds up to 0.6", kind=ep.InputError)
    assert ewe.read(tmp_path, diets="rescale").diet[1, 0] == pytest.approx(1)
    assert ewe.read(tmp_path, diets="keep").balance().table.ee["grazers"] == pytest.approx(0.12)


def test_diet_near_one_is_used_as_given(tmp_path):
    with pytest.warns(ep.ModelWarning, match="diet of 'fish' adds up to 0.999, and is used as given"):
        model = ewe.read(with_diet(tmp_path, 0.999))
    assert model.diet[1, 0] == 0.999
    with pytest.warns(
        ep.ModelWarning, match="'fish' .consumption, since its diet does not add up to 1: -0.05%"
    ):
        model.universe()
    assert change(model.universe(conventions="ewe", years=10).run()) < 1e-9


def test_diet_in_percent(tmp_path):
    with pytest.warns(ep.ModelWarning, match="diet of 'fish' adds up to 100, so it is read as percentages"):
        assert ewe.read(with_diet(tmp_path, 100)).diet[1, 0] == 1


def test_renamed_diet_columns_need_the_rows_in_order(tmp_path):
    chain("rpath").write(tmp_path)
    rows = [["fish", 0, 0, 0], ["grazers", 1, 0, 0], ["algae", 0, 1, 0], ["detritus", 0, 0, 0]]
    save(tmp_path / "diet.csv", [["prey", "V1", "V2", "V3"], *rows])
    assert ewe.read(tmp_path) == chain("rpath")
    save(tmp_path / "diet.csv", [["prey", "V1", "V2", "V3"], *rows[::-1]])
    refusal(lambda: ewe.read(tmp_path), "cannot be matched by position", kind=ep.InputError)


@pytest.mark.parametrize("workbook", [False, True])
def test_grids(tmp_path, workbook):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in GRIDS.items():
        save(tmp_path / f"chain-{title}.csv", rows)
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    (tmp_path / "other").mkdir()
    book.save(tmp_path / "other/chain.xlsx")
    model = ewe.read(tmp_path / ("other/chain.xlsx" if workbook else "chain-Basic input.csv"))
    assert model.balance().table.ee.tolist() == pytest.approx(CHAIN_EE)
    assert (model.fleets, model.conventions) == (("net",), "ewe")
    assert "'Colour'" in model.omitted[0]


def test_eiixml_lists_what_it_leaves(tmp_path):
    model = ewe.read(
        eiixml(tmp_path, Novelty=["a,b", "1,2"], EcopathFleet=["FleetID,FleetName,Subsidy", "5,net,3"])
    )
    assert model.balance().table.biomass.tolist() == pytest.approx([4, 10, 20, 50])
    assert model.omitted == ("in the table EcopathFleet, the columns Subsidy", "the table Novelty (1 row)")
    assert ep.load(tmp_path / "chain.eiixml").start == 1980


def test_eiixml_scenario_drives_the_run(tmp_path):
    path = eiixml(
        tmp_path,
        EcosimScenario=["ScenarioID,ScenarioName,TotalTime", "1,base,3"],
        EcosimScenarioGroup=[
            "ScenarioID,GroupID,EcopathGroupID,FtimeAdjust",
            "1,21,9,0.5",
            "1,22,7,0.5",
            "1,23,3,0",
        ],
        EcosimScenarioForcingMatrix=["ScenarioID,PredID,PreyID,vulnerability", "1,21,22,5"],
        EcosimScenarioFleet=["ScenarioID,EcopathFleetID,FishRateShapeID", "1,5,40"],
        EcosimShapeFishRate=["ShapeID,zScale", "40," + "1 " * 12 + "2"],
        EcosimShapeTime=["ShapeID,Title,zScale", "41,bloom," + "1 " * 24 + "1.2"],
        EcosimShapeMediation=["ShapeID,Title,IMedBase,zScale", "42,cover,2,3 2 1"],
        EcosimScenarioshapeMedWeightsGroup=["ScenarioID,ShapeID,GroupID,MedWeights", "1,42,23,1"],
        EcosimScenarioPredPreyShape=[
            "ScenarioID,ShapeID,PredID,PreyID,FunctionType",
            "1,41,23,23,1",
            "1,42,21,22,2",
        ],
    )
    cover = ewe.Mediation({"algae": 1}, [0.5, 1, 1.5], [1.5, 1, 0.5], ["grazers -> fish"], "vulnerability")
    typed = chain().universe(
        years=3, vulnerability={"fish": 5}, effort={2: 2}, production={3: 1.2}, mediations=[cover]
    )
    np.testing.assert_allclose(biomass(ep.load(path).run()), biomass(typed.run()), rtol=1e-9)


def test_eiixml_stanzas(tmp_path):
    path = eiixml(
        tmp_path,
        EcopathGroup=[
            *TABLES["EcopathGroup"],
            "1,5,fry,0,-9999,-9999,-9999,-9999,0.2,0.3",
            "2,6,cod,0,1,-9999,3,-9999,0.2,0.3",
        ],
        EcopathDietComp=[*TABLES["EcopathDietComp"], "1,7,1,0", "2,7,1,0"],
        Stanza=["StanzaID,StanzaName,WmatWinf,LeadingLifeStage,FixedFecundity", "1,Cod,0.1,2,True"],
        StanzaLifeStage=["StanzaID,GroupID,AgeStart,Mortality", "1,2,18,0.6", "1,1,0,2"],
    )
    model = ewe.read(path)
    assert model.species == (ewe.Species("Cod", ("fry", "cod"), (0, 18), "cod", "cod", 0.3, 0.1),)
    assert "'Cod': fixed fecundity" in model.omitted
    assert change(model.universe(years=20).run()) < 1e-9


def test_ecobase(tmp_path):
    def group(seq, name, pp, b, pb, qb, prey="", estimated=False):
        flags = (
            f"<b_hab_area_input>{not estimated}</b_hab_area_input><ee_input>{estimated}</ee_input>".lower()
        )
        diet = f"<diet><prey_seq>{prey}</prey_seq><proportion>1</proportion></diet>" * bool(prey)
        fate = f"<diet><prey_seq>4</prey_seq><detritus_fate>{int(pp < 2)}</detritus_fate></diet>"
        return (
            f"<group><group_seq>{seq}</group_seq><group_name>{name}</group_name><pp>{pp}</pp><biomass>{b}</biomass>"
            f"<pb>{pb}</pb><qb>{qb}</qb><ee>0.5</ee><tl>9</tl>{flags}<diet_descr>{diet}{fate}</diet_descr></group>"
        )

    groups = group(2, "grazers", 0, 10, 10, 40, 3) + group(1, "fish", 0, 99, 0.5, 5, 2, estimated=True)
    groups += group(3, "algae", 1, 20, 50, 0) + group(4, "detritus", 2, 50, 0, 0)
    catch = (
        "<catch><group_seq>1</group_seq><catch_value>1</catch_value><catch_type>total "
        "landings</catch_type></catch>"
    )
    (path := tmp_path / "m.xml").write_text(
        f"<EcoBaseModel><group_descr>{groups}</group_descr><fleet_descr><fleet><fleet_seq>1</fleet_seq>"
        f"<fleet_name>net</fleet_name><catch_descr>{catch}</catch_descr></fleet></fleet_descr></EcoBaseModel>"
    )
    model = ewe.read(path)
    assert model.balance().table.ee.tolist() == pytest.approx(CHAIN_EE)
    assert model.omitted == ("in <group>, the elements tl",)
    assert biomass(ep.load(path, years=1).run(), "fish")[-1] == pytest.approx(4)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.eiixml", '<!DOCTYPE a [<!ENTITY b "c">]><EwEModel>&b;</EwEModel>', "entities"),
        ("a.eiixml", "<EwEModel><Table", "not well-formed"),
        ("a.eiixml", "<EwEModel/>", "no table EcopathGroup"),
        ("a.ewemdb", "not a database", "cannot be read as an Access database"),
        ("a.csv", "x,y\n1,2", "found no Ecopath model"),
    ],
)
def test_bad_files(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    refusal(lambda: ewe.read(tmp_path / name), name, words, kind=ep.InputError)


def test_time_series_drive_a_run(tmp_path):
    rows = [
        ["Name", "effort", "survey", "q"],
        ["Pool code", 1, 1, 1],
        ["Pool code 2", "", "", 1],
        ["Type", 3, 0, 14],
    ]
    path = save(tmp_path / "ts.csv", [*rows, [1971, 0, 0, 1], [1970, 2, 3.5, 1], [1972, 1.5, "", 1]])
    (survey,) = ewe.read_time_series(path, chain()).observations
    assert (survey.group, survey.times.tolist(), survey.values.tolist()) == ("fish", [1970], [3.5])
    with pytest.warns(ep.ModelWarning, match="leaves out: the time series 'q' .catchability"):
        driven = chain().universe(series=path)
    assert (driven.start, driven.end) == (1970, 1973)
    typed = chain().universe(years=3, effort={1: 2, 2: 0, 3: 1.5})
    np.testing.assert_allclose(biomass(driven.run()), biomass(typed.run()), rtol=1e-12)
    save(path, [["Name", "x"], ["Pool code", 8], ["Type", 0], [1970, 1]])
    refusal(lambda: ewe.read_time_series(path, chain()), "'x'", "pool code 8", kind=ep.InputError)


@pytest.mark.parametrize("label", [lambda m: f"{1970 + m // 12}-{m % 12 + 1:02}", lambda m: 1970 + m // 12])
def test_monthly_rows_must_follow_one_another_from_january(tmp_path, label):
    def read(months):
        rows = [["Name", "x"], ["Pool code", 1], ["Type", 0], *([label(m), m + 1] for m in months)]
        return ewe.read_time_series(save(tmp_path / "ts.csv", rows), monthly=True).records[0]

    np.testing.assert_allclose(read(range(15)).times, 1970 + np.arange(15) / 12)
    for months in (range(3, 15), [m for m in range(15) if m != 5]):
        refusal(lambda months=months: read(months), "every month in turn", kind=ep.InputError)


def test_a_pedigrees_columns_are_matched_by_name(tmp_path):
    ewe.read(DATA).write(tmp_path)
    groups = ewe.read(DATA).groups
    columns = ["Group", "Seine", "Diet", "QB", "PB", "B", "Trawl"]
    save(tmp_path / "pedigree.csv", [columns, *([name, 0.6, 0.4, 0.3, 0.2, 0.1, 0.5] for name in groups)])
    widths = ewe.read(tmp_path).pedigree
    assert [widths[field][0] for field in ("biomass", "pb", "qb", "diet")] == [0.1, 0.2, 0.3, 0.4]
    assert widths["catch"][0].tolist() == [0.5, 0.6]


def test_a_blank_unassimilated_share_is_noted_and_a_column_cannot_come_twice(tmp_path):
    for name, rows in GRIDS.items():
        save(tmp_path / f"{name}.csv", [["" if cell == 0.2 else cell for cell in row] for row in rows])
    assert "blank for 'fish', 'grazers', and is taken as zero" in " ".join(ewe.read(tmp_path).notes)
    save(
        tmp_path / "Diet composition.csv",
        [["", "Prey", 1, 2, 2], [2, "grazers", 1, 0, 0], [3, "algae", 0, 1, 1]],
    )
    refusal(lambda: ewe.read(tmp_path), "more than one column for 'grazers'", kind=ep.InputError)


def test_xml_is_read_in_the_code_page_that_it_declares(tmp_path):
    text = eiixml(tmp_path).read_text().replace("grazers", "浮游动物")
    (tmp_path / "chain.eiixml").write_text(f'<?xml version="1.0" encoding="GBK"?>{text}', "gbk")
    assert ewe.read(tmp_path).groups[1] == "浮游动物"
