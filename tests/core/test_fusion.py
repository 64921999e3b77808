import os
import subprocess
import sys

import numpy as np
import pytest

from epocpy.core.fusion import LARGE
from epocpy.toolkit import fused


def formula(first, second, third, exponent):
    return np.maximum(first - second, 0.0) ** exponent / (1 + third)


@pytest.mark.parametrize("exponent", [0.5, 2.0, 1.3, "by member"])
@pytest.mark.parametrize("shape", [(1, 3, 2), (LARGE, 1, 1)])
def test_a_fused_formula_gives_what_numpy_does_however_its_operands_broadcast(exponent, shape):
    random = np.random.default_rng(0)
    first, second = random.random((LARGE, 3, 2)), random.random(shape)
    first[5, 1] = np.nan
    powers = random.random((LARGE, 1, 1)) if exponent == "by member" else np.full((1, 3, 1), exponent)
    expected = formula(first, second, 0.25, powers if exponent == "by member" else exponent)
    np.testing.assert_array_equal(fused(formula)(first, second, 0.25, powers), expected)


def test_only_the_first_run_says_that_it_is_compiling(tmp_path):
    code = "import epocpy as ep; ep.load('smom', end=1971).run(replicates=1500)"
    cache = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", code], env=cache, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert (first.stdout, first.stderr.count("compiling"), second.stderr) == ("", 1, "")
