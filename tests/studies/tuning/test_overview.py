import json
import shutil
from collections import Counter
from pathlib import Path
from statistics import fmean

import pytest

from tests.studies.tuning.support import flags, fresh_aoccs, lines, small_tune, winners_runs


def test_groups_end_with_every_winner_run_on_every_group(cli):
    options = {"functions": None, "group": "2,3", "trials": 3, "budget": 60, "objective": "ert"}
    found = cli(*flags(**options, test_blocks=3, skip="ablation"), "--json").json
    (second, third), overview = found["studies"], found["overview"]
    saved = [
        json.loads(Path(each["study_dir"], "best.json").read_text()) for each in (second, third)
    ]
    assert [each["functions"] for each in saved] == [[6, 7, 8, 9], [10, 11, 12, 13, 14]]
    assert [row["config"] for row in overview["winners"]] == [second["config"], third["config"]]
    assert overview["sdis"]["bbob-g3-2d"] == {row["sdis"]: row["verdict"] for row in third["sdis"]}
    fresh = fresh_aoccs(second["config"], winners_runs(Path(third["study_dir"])))
    cells = {(row["winner_of"], row["on"]): row["aocc"] for row in overview["transfer"]}
    assert len(cells) == 4
    assert cells["bbob-g2-2d", "bbob-g3-2d"] == pytest.approx(fmean(fresh))
    assert (Path(overview["report"]).parent / "figures/sdis-map.pdf").is_file()


def test_repeats_are_independent_and_their_operators_are_counted(tmp_path):
    options = {"trials": 15, "space": "classic", "skip": "sdis,ablation", "name": "r"}
    results = small_tune(tmp_path, repeats=3, **options)
    assert [each.study_dir.name for each in results] == ["r", "r-r2", "r-r3"]
    assert len({lines(each.study_dir)[0]["costs"][0] for each in results}) == 3
    wins = json.loads(results[0].overview_path.with_name("overview.json").read_text())["wins"]
    counted = {row["kind"]: row["wins"] for row in wins}
    for kind in ("mutation", "crossover", "sdis"):
        assert counted[kind] == Counter(each.config[kind] for each in results)
    assert small_tune(tmp_path, **options).config == results[0].config


def test_an_output_folder_is_reported_whatever_it_holds(cli, tmp_path):
    options = {"trials": 12, "skip": "sdis,ablation", "test_blocks": 20, "budget": 300}
    for function, sdis in ((5, "saturation"), (1, "toroidal")):
        small_tune("runs", functions=function, fix={"sdis": sdis}, name=f"<f{function}>", **options)
    sweep = "sweep --grid sdis=mirror,toroidal --functions 1 --dim 2 --budget 50 --analyses ert"
    assert cli(*sweep.split(), "--name", "s", "--workers", 1, "--tracking-uri", "off").code == 0
    (tmp_path / "runs/s/report.html").unlink()
    (tmp_path / "runs/broken").mkdir()
    (tmp_path / "runs/broken/study.json").write_text("{")

    outcome = cli("report", "runs", "--workers", 1)
    assert (outcome.code, "Skipped a study" in outcome.err) == (0, True)
    assert "Tuning for <f5> paid" in outcome.out
    assert (tmp_path / "runs/s/report.html").is_file()
    (page,) = tmp_path.glob("runs/overview-*/report.html")
    assert "<f5>" not in page.read_text()

    before = (tmp_path / "runs/<f5>/transfer.jsonl").read_text()
    named = cli("report", "runs/<f5>", "runs/<f1>", page.parent, "--json").json
    assert Path(named["overview"]["report"]).resolve() == page
    assert (tmp_path / "runs/<f5>/transfer.jsonl").read_text() == before
    assert cli("report", "runs/<f5>", "runs/broken").code == 2


@pytest.mark.parametrize("kept", [0, 100])
def test_an_unfinished_search_is_reported(study, cli, tmp_path, kept):
    folder = tmp_path / "unfinished"
    folder.mkdir()
    shutil.copy(study.study_dir / "study.json", folder)
    shutil.copy(study.study_dir / "incumbents.jsonl", folder)
    trials = lines(study.study_dir)[:kept]
    (folder / "trials.jsonl").write_text("".join(json.dumps(each) + "\n" for each in trials))
    page = Path(cli("report", folder, "--json").json["report"]).read_text()
    assert f"unfinished, after {kept} trials" in page
    assert ("The best configuration so far is" in page) == ("data:image/png" in page) == bool(kept)
