"""reachlib's shared method tests, under pytest. `reachlib test euler.py:Euler` runs the same."""

from pathlib import Path

import pytest

from reachlib import testing


@pytest.mark.parametrize("name", testing.CHECKS)
def test_euler(name):
    finding = testing.check(f"{Path(__file__).with_name('euler.py')}:Euler", name)
    assert finding.status != "failed", finding.message
