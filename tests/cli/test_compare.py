import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy.stats import mannwhitneyu

ARM = Path(__file__).parents[2] / "domains" / "arm" / "study.toml"
NAMES = ["map-elites", "random", "grid"]


def test_the_report_follows_from_the_run_folders(cli, tmp_path):
    flags = "--replicates", 5, "--evaluations", 200, "--workers", 1, "--out", tmp_path
    code, out, _ = cli("compare", ARM, "--algorithms", ",".join(NAMES), *flags)
    assert code == 0
    metrics = pd.read_csv(tmp_path / "metrics.csv")
    assert metrics["algorithm"].tolist() == np.repeat(NAMES, 5).tolist()
    runs = [tmp_path / row.algorithm / str(row.replicate) for row in metrics.itertuples()]
    summaries = [json.loads((run / "run.json").read_text()) for run in runs]
    assert all(summary["features"] == summaries[0]["features"] for summary in summaries)
    assert {summary["evaluations"] for summary in summaries} == {200}

    # A column for each run. The arm's worst height is -1.
    heights = [pd.read_csv(run / "elites.csv", index_col="cell")["height"] for run in runs]
    maps = 1 + pd.concat(heights, axis=1, ignore_index=True)
    ratios = maps.div(maps.max(axis=1), axis=0)
    expected = {
        "global_performance": maps.max() / maps.max().max(),
        "reliability": ratios.fillna(0).mean(),
        "precision": ratios.mean(),
        "coverage": maps.notna().mean(),
        "qd_score": maps.sum(),
    }
    assert list(metrics)[:7] == ["algorithm", "replicate", *expected]
    pd.testing.assert_frame_equal(metrics[list(expected)], pd.DataFrame(expected))

    ours, theirs, _ = expected["reliability"].to_numpy().reshape(3, 5)
    assert f"{np.median(ours):.4f} [" in out
    tests = pd.read_csv(tmp_path / "tests.csv").query("metric == 'reliability'")
    first = tests.iloc[0]
    assert (first["algorithm"], first["rival"]) == ("map-elites", "random")
    assert first["effect"] == (ours[:, None] > theirs).mean()
    assert first["p"] == pytest.approx(mannwhitneyu(ours, theirs).pvalue)
    assert tests["p_holm"].min() == pytest.approx(min(3 * tests["p"].min(), 1))
    for name in "boxes", "curves", "maps":
        assert len(Image.open(tmp_path / f"{name}.png").getcolors(2**24)) > 50

    code, again, _ = cli("compare", tmp_path)
    assert code == 0
    assert {*again.splitlines()} <= {*out.splitlines()}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.toml"], "does not exist"),
        ([ARM], "needs --algorithms"),
        ([ARM, "--algorithms", "ea"], "--out"),
        ([ARM, ARM], "either one study file"),
        ([ARM, "--algorithms", "ea", "--out", ARM], "is a file"),
        ([ARM.parent], "holds no runs"),
        ([ARM.parent, "--replicates", 3], "--replicates is for a study file"),
    ],
)
def test_mistakes_exit_with_2(cli, arguments, message):
    code, _, error = cli("compare", *arguments)
    assert code == 2
    assert message in " ".join(error.split())
