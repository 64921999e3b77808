import copy

import attrs
import networkx as nx
import numpy as np

import epocpy as ep
from epocpy.core.compare import same
from epocpy.plugins.biota import Logistic
from epocpy.plugins.feeding import FixedRation
from support import SEA, MassAction, Pool, assert_same, bay, refusal, universe


def test_elements_are_attrs_classes_without_a_decorator():
    assert {"name", "rate", "capacity", "biomass"} <= attrs.fields_dict(Logistic).keys()
    assert attrs.evolve(Logistic("a", rate=1), rate=2).rate == 2


def test_a_subclass_can_change_a_default_and_keep_its_declaration():
    class Monthly(Logistic):
        every = "1 month"
        rate = -1.0

    refusal(universe(Monthly("m", biomass=1, capacity=2)).check, "m.rate", ">= 0")
    assert universe(Monthly("m", biomass=1, capacity=2, rate=1)).run()["m.biomass"].sizes["time"] == 49


def test_a_run_changes_nothing_and_can_be_repeated():
    class Logger(ep.Output):
        log: list = attrs.Factory(list)

        def act(self, step):
            self.log.append(step.time)

    model = bay()
    model.add(Logger("logger"))
    before = copy.deepcopy(model.parts)
    assert_same(model.run(seed=3), model.run(seed=3))
    assert same(before, model.parts)


def test_variants_are_copies():
    model = bay()
    assert model.with_values({"krill.rate": 1, "seals.krill.ration": 5})["seals.krill.ration"] == 5
    assert list(model.without("seals").web.edges) == []
    assert isinstance(model.replace("krill", Pool("other name", biomass=1))["krill"], Pool)
    assert isinstance(model.replace("seals.krill", MassAction(attack=1))["seals.krill"].response, MassAction)
    assert same(model.parts, bay().parts)


def test_the_web_is_a_graph_from_consumer_to_prey():
    web = bay().web
    assert isinstance(web, nx.DiGraph)
    assert list(web.edges) == [("seals", "krill")]
    assert web.edges["seals", "krill"]["link"].response.ration == 20


def test_a_link_to_several_prey_answers_to_any_of_them():
    model = universe(*(Pool(name, biomass=10) for name in "abc"))
    model.link("a", ["b", "c"], FixedRation(ration=0.1))
    result = model.with_values({"a.c.ration": 0.2}).without("b").run()
    np.testing.assert_allclose(result.flow("a", "c"), 2)


def test_a_derived_field_follows_each_scenario_and_yields_to_a_given_value():
    model = universe(Logistic("k", rate=1.0, biomass=[1, 2]), space=SEA)
    model.derive("k.capacity", lambda scenarios: scenarios.value("k.biomass") * scenarios.value("k.rate"))
    assert model.run({"k.rate": [2, 3]})["k.capacity"].values.tolist() == [[2, 4], [3, 6]]
    assert model.run({"k.capacity": [7, 8]})["k.capacity"].values.tolist() == [[7, 7], [8, 8]]


def test_wrong_names_are_met_with_the_nearest():
    model = bay()
    refusal(lambda: model.with_values({"krill.rat": 1, "seal.rate": 1}), "'krill.rate'", "'seals.rate'")
    refusal(lambda: model.without("seal"), "'seals'")
    refusal(lambda: model.replace("kril", Pool("x")), "'krill'")
    refusal(lambda: model.add(Pool("krill")), "already")
    refusal(lambda: model.add(Pool), "expected an element")
