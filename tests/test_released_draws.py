"""A seed gives the same data in every release. The expected files were written by release 1, with these commands."""

from pathlib import Path

import pandas as pd
import pytest

KEPT = Path(__file__).parent / "formats" / "draws-1"
DESIGNS = "design=[toeplitz,independent,equicorrelated,heavy_tailed,heteroscedastic,file] design.file=x.csv"
METHODS = "[scad,qr_lasso,qr_scad,sqr_lasso_uniform,sqr_scad_gaussian,sqr_scad_uniform_cv,sqr_pivotal,oracle]"
COMMANDS = {
    "paper": f"study=built_in {DESIGNS}",
    "sparse": f"study=built_in {DESIGNS} coefficients=sparse",
    "axes": "study=built_in noise=t noise.t.df=[1.5,3] design.rho=[0,0.5] coefficients.strength=[1,2] seed=[0,1]",
    "own": "study=own",
    "methods": f"study=built_in n=200 p=250 noise=[t,mixture] method={METHODS} metric=[fitted,sse,prediction_error]",
}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_seed_gives_what_it_gave_in_release_1(sqr, no_figures, name):
    assert sqr(f"run {COMMANDS[name]} n_jobs=1 out=o --config-dir", KEPT).status == 0
    expected = pd.read_csv(KEPT / f"{name}.csv")
    tolerance = 1e-4 if name == "methods" else 1e-8  # fits are as exact as their solver's tolerance
    pd.testing.assert_frame_equal(pd.read_csv("o/replications.csv"), expected, rtol=tolerance, atol=tolerance)
