import numpy as np
import pytest
from scipy import stats

from sojourn.cli.main import main
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.files import Files
from sojourn.engine.language.fits import read_fit
from sojourn.engine.language.scope import Scope
from sojourn.sweeps.experiment.sweep_section import Sampled
from sojourn.sweeps.planning.sampling import sampled_dimension

LIVES = np.round(900 * np.random.default_rng(2).weibull(2, 60), 1)
RECORDS = "hours,censored\n" + "\n".join(f"{min(t, 600)},{t > 600}" for t in LIVES)
EXPERIMENT = """
model:
  parameters: {family: weibull}
  components:
    pump: {life: 'fit("a<b>.csv", family)', mttr: 24}
sweep:
  grid: {family: [weibull, exponential]}
measures:
  down: {of: steady_reward, reward: pump.down}
"""


def test_check_and_the_report_show_each_fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a<b>.csv").write_text(RECORDS)
    (tmp_path / "pump.yaml").write_text(EXPERIMENT)
    data = stats.CensoredData.right_censored(np.minimum(LIVES, 600), LIVES > 600)
    shape = str(stats.weibull_min.fit(data, floc=0)[0])[:5]
    rate = f"{(LIVES <= 600).sum() / np.minimum(LIVES, 600).sum():.6g}"
    assert main(["check", "pump.yaml"]) == 0
    said = capsys.readouterr().out
    assert main(["run", "pump.yaml", "output=pump.zarr"]) == 0
    (tmp_path / "a<b>.csv").unlink()
    assert main(["report", "pump.zarr", "-o", "pump.html"]) == 0
    page = (tmp_path / "pump.html").read_text()
    for words in (shape, rate, "95% interval", "Kaplan-Meier", "of the fitted model"):
        assert words in said
        assert words in page
    assert "a<b>" not in page


def test_a_sample_has_the_covariance_of_the_fit():
    files = Files(texts={"f": RECORDS})
    over = {"s": 'fit("f", weibull).scale', "x": "uniform(0, 1)", "k": "fit('f', weibull).shape"}
    columns = sampled_dimension(Sampled("sobol", 2**14, over), 1, Scope(files)).columns
    drawn, fit = np.log([columns["k"], columns["s"]]), read_fit("f", "weibull", files, "")
    assert fit.correlation < -0.4
    np.testing.assert_allclose(drawn.mean(axis=1), fit.centre, rtol=1e-3)
    np.testing.assert_allclose(np.cov(drawn), fit.covariance, rtol=0.01)
    with pytest.raises(InputError, match="correlated"):
        sampled_dimension(Sampled("saltelli", 8, over), 1, Scope(files))
