import subprocess
import sys

import numpy as np
import pytest

import epocpy as ep
from epocpy import testing
from epocpy.cli import main
from epocpy.plugins.biota import Logistic, RandomExchange
from support import SEA, MassAction, Pool, bay, refusal


def test_one_element_steps_alone_fed_and_hunted():
    after = testing.step(Pool("p", biomass=100, every="3 months", space=SEA), 3, eats=[4, 8], loses=20)
    assert (after.biomass.tolist(), after.eaten.tolist()) == ([[85, 85]], [[3, 6]])
    assert testing.step(Logistic("k", rate=1, capacity=4, biomass=2, every="2 years")).biomass.item() == 4


@pytest.mark.parametrize(
    "plugin",
    [Logistic("k", rate=1, capacity=4, biomass=2), MassAction(attack=0.1), RandomExchange(emigration=0.2)],
    ids=repr,
)
def test_sound_plugins_keep_the_contract(plugin):
    assert testing.check_contract(plugin) is None


def own_dice(self, step):
    self.biomass += np.random.default_rng().random()


def leak_between_members(self, step):
    self.biomass += step.random.uniform().mean()


def hidden_memory(self, step):
    self._memory = getattr(self, "_memory", iter(range(9)))
    self.biomass += next(self._memory)


def divide_by_stock(self, step):
    self.biomass += 1 / self.biomass


@pytest.mark.parametrize(
    ("advance", "words"),
    [
        (own_dice, "two runs on one seed"),
        (leak_between_members, "a member alone"),
        (hidden_memory, "cannot be saved"),
        (divide_by_stock, "at 0 times its size"),
    ],
)
def test_each_breach_is_found(advance, words):
    careless = type("Careless", (Pool,), {"advance": advance})
    refusal(lambda: testing.check_contract(careless("c", biomass=1)), words, kind=AssertionError)


def test_a_new_plugin_passes_its_own_tests_and_overwrites_nothing(tmp_path, capsys):
    def status(name):
        with pytest.raises(SystemExit) as ended:
            main(["new-plugin", name, "--out", str(tmp_path)])
        return ended.value.code

    assert [status(name) for name in ("kelp-forest", "kelp-forest", "../up", "json")] == [0, 1, 1, 1]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"],
        cwd=tmp_path / "kelp-forest",
        capture_output=True,
        text=True,
        check=False,
    )
    assert "2 passed" in done.stdout


def test_universes_and_results_show_themselves_in_a_notebook_as_text():
    model = bay()
    model.add(Pool("<i>", biomass=1))
    for shown in (model._repr_html_(), model.run()._repr_html_()):
        assert "&lt;i&gt;" in shown
        assert "krill.rate" in shown
    model.add(Logistic("unready"))
    assert "Not ready to run" in model._repr_html_()
    assert "no elements" in ep.Universe("empty", 0, 1)._repr_html_()
