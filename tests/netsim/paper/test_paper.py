import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

from netsim.cli import app
from netsim.errors import InputError
from netsim.paper import experiments, letter


def test_a_rate_by_hand():
    # At 1 km the path loss is 128.1 dB. Three small cells interfere, and the noise is -104 dBm.
    sinr = 10 ** (-8.51) / (3 * 10 ** (-10.51) + 10 ** (-10.4))
    rates_mbps = letter.rates_mbps(np.full((1, 4), 1000.0), np.zeros((1, 4)))
    assert rates_mbps[0, 0] == pytest.approx(10 * math.log2(1 + sinr))


def test_the_letters_claims_hold(monkeypatch):
    monkeypatch.setattr(experiments, "CONVERGENCE_DROPS", 1)
    findings = experiments.run_experiments(25, 0, lambda _: None)
    table = findings.table()
    # Tables give t = 2.064 for 24 degrees of freedom.
    margin = 2.064 * findings.utilities("exact").std(ddof=1) / 5
    assert table["exact"]["utility_margin"] == pytest.approx(margin, rel=1e-3)
    assert 0 <= table["ceas-paper"]["utility_gap"] < 0.1
    assert table["max-sinr"]["utility_gap"] > 2
    assert table["max-sinr"]["rate_mbps"] > table["ceas-paper"]["rate_mbps"]
    assert table["max-sinr"]["macro_share"] > table["ceas-paper"]["macro_share"]
    assert table["dual"]["utility"] > table["dual-2"]["utility"] > table["dual-3"]["utility"]


def test_the_command_gives_json_and_figures_and_keeps_earlier_ones(tmp_path):
    arguments = ["paper", "--drops", "2", "--json", "--out", str(tmp_path)]
    result = CliRunner().invoke(app, arguments)
    table = json.loads(result.stdout)
    assert {"exact", "ceas", "ceas-paper", "max-sinr", "dual"} <= set(table)
    assert all(row["utility"] <= table["exact"]["utility"] + 1e-9 for row in table.values())
    assert table["ceas-paper"]["published"]["utility"] == 37.153
    assert "chosen to" in result.stderr
    figures = {path.stem for path in tmp_path.glob("*.png")}
    assert figures == {"convergence", "rate-cdf", "tier-shares"}
    assert isinstance(CliRunner().invoke(app, arguments).exception, InputError)
