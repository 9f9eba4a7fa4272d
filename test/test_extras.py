import math

import pytest

from bilevel_planner.extras import MissingExtra, require, require_installed


def test_an_installed_module_is_returned():
    assert require("math", "plots") is math


@pytest.mark.parametrize("ask", [require, require_installed])
def test_a_missing_module_names_its_extra(ask):
    with pytest.raises(MissingExtra, match=r'needs not_installed.*pip install "\.\[plots\]"'):
        ask("not_installed", "plots")
