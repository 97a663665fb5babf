"""The example notebook runs in a real kernel, and shows what it promises."""

from pathlib import Path

import pytest

NOTEBOOK = Path(__file__).parents[1] / "examples" / "from_question_to_figure.ipynb"


@pytest.mark.slow
def test_it_runs_and_shows_tables_bars_and_each_figure_once(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(NOTEBOOK, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "commit it without outputs"
    # Before pyplot has set the kernel up for figures, and after.
    cells.insert(1, nbformat.v4.new_code_cell("netsim.run(scenario, policy='a3').plot('sinr-cdf')"))
    notebook.cells = [*cells, nbformat.v4.new_code_cell(cells[1].source)]
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    shown = [[output.get("data", {}) for output in cell.outputs] for cell in notebook.cells]
    pictures = [sum("image/png" in data for data in outputs) for outputs in shown]
    assert pictures == [0, 1, 1, 0, 1, 0, 0, 1, 0, 1]
    pages = ["".join(data.get("text/html", "") for data in outputs) for outputs in shown]
    assert "duration_s = 12" in pages[0]
    for page in (pages[3], pages[6]):
        assert '<progress value="1.000">' in page
        assert "Geometric-mean rate" in page
    assert (tmp_path / "edge-rate.pdf").is_file()
