"""Modules are found in every form of model, and their results reach the store."""

import numpy as np
import pytest

import sojourn


def test_a_prism_model_of_thirty_renamed_modules(tmp_path):
    first = "module m0 x0 : [0..1]; [] x0=0 -> 1 : (x0'=1); [] x0=1 -> 9 : (x0'=0); endmodule"
    others = [f"module m{at} = m0 [x0=x{at}] endmodule" for at in range(1, 30)]
    (tmp_path / "units.sm").write_text("\n".join(["ctmc", first, *others]))
    total = " + ".join(f"x{at}" for at in range(30))
    (tmp_path / "units.yaml").write_text(
        f"model: {{prism: units.sm}}\naccuracy: {{atol: 0}}\noutput: {tmp_path / 'units.zarr'}\n"
        f"measures:\n  all_down: {{property: 'S=? [{total} >= 29]'}}\n"
    )
    found = sojourn.run(str(tmp_path / "units.yaml"))
    assert found["all_down"].item() == pytest.approx(271e-30, rel=1e-12, abs=0)


def test_an_importance_is_stored_by_component_in_the_order_of_definition(tmp_path):
    (tmp_path / "ranked.yaml").write_text(
        "model: {components: {valve: {probability: 0.5}, pump: {mttf: 9, mttr: 1}}}\n"
        f"sweep: {{grid: {{valve.probability: [0.2, 0.4]}}}}\noutput: {tmp_path / 'ranked.zarr'}\n"
        "measures: {rank: {of: importance, reward: valve.down or pump.down, kind: birnbaum}}\n"
    )
    found = sojourn.run(str(tmp_path / "ranked.yaml"))["rank"]
    assert found.dims == ("valve.probability", "component")
    assert found["component"].values.tolist() == ["valve", "pump"]
    assert np.allclose(found, [[0.9, 0.8], [0.9, 0.6]], rtol=1e-12)
