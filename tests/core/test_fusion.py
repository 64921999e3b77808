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
