"""What a tuning draws and shows."""

from contextlib import nullcontext

import numpy as np
import pytest

import netsim
from netsim.studies import dispatch
from netsim.studies.worker import execute


def test_the_frontier_the_table_and_the_display_agree_with_the_summary(formula, capsys):
    tuning = netsim.tune("road.toml", ["toys:Old", "toys:New"], budget=24, progress=True)
    assert capsys.readouterr().err.splitlines()[-1].startswith("[####################] tune-road")
    labels = {"toys:New": "Ours"}
    figure = tuning.plot("frontier", labels=labels)
    assert [text.get_text() for text in figure.legends[0].get_texts()][1] == "Ours"
    assert "Outage (%)" not in [axes.get_title("left") for axes in figure.axes]
    best = tuning.best["toys:New"]["metrics"]
    place = best["handovers_per_user_min"]["mean"], best["rate_geomean_mbps"]["mean"]
    assert place in [text.xy for text in figure.axes[0].texts if "best" in text.get_text()]
    assert f"Ours, best & ${place[1]:.1f} \\pm" in tuning.to_latex(labels=labels)
    assert all(f"{place[1]:.1f}" in text for text in (str(tuning), tuning._repr_html_()))
    with pytest.raises(netsim.InputError, match="the kinds are frontier, search"):
        tuning.plot("trends")


@pytest.mark.slow
def test_its_cdf_is_that_of_the_best_setting_on_the_reported_seeds(road, monkeypatch):
    def run_here(jobs):
        return ((job, execute(job, {})) for job in jobs)

    monkeypatch.setattr(dispatch, "local_workers", lambda *_: nullcontext(run_here))
    netsim.tune("road.toml", ["toys:Skewed"], budget=24, seeds=2, out="out")
    tuning = netsim.load_tuning("out")
    rates_mbps, shares = tuning.plot("rate-cdf").axes[0].lines[0].get_data()
    mean_mbps = tuning.best["toys:Skewed"]["metrics"]["rate_mean_mbps"]["mean"]
    assert (rates_mbps[1:] * np.diff(shares)).sum() == pytest.approx(mean_mbps, rel=0.005)
    assert (road / "out" / "figures" / "rate-cdf.pdf").is_file()
