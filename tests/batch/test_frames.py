"""DataFrames into and out of a batch."""

import json
import pickle

import pandas as pd
import pytest

import sa_opt
from tests.batch.conftest import TOLERANCE


def run(desk, frame, *out, **options):
    return sa_opt.run_batch(desk.job, frame, *out, n_jobs=1, tolerance=TOLERANCE, **options)


def test_a_frame_gives_what_its_file_gives_and_writes_nothing(desk):
    files = set(desk.folder.iterdir())
    parts = pd.read_csv(desk.table, dtype={"part": str}).set_axis([30, 10, 10]).assign(since=pd.Timestamp("2024-05-06"))
    batch = run(desk, parts)
    assert set(desk.folder.iterdir()) == files and json.loads(json.dumps(batch.to_dict()))["out"] is None
    frame, from_file = pickle.loads(pickle.dumps(batch)).to_frame(), desk.run().to_frame()
    pd.testing.assert_frame_equal(frame[parts.columns], parts)
    pd.testing.assert_frame_equal(frame.drop(columns="since").reset_index(drop=True), from_file)
    assert frame["S"].tolist() == [int(row["S"]) for row in desk.results()] == [3, 4, 0]


def test_the_constants_may_be_a_series(desk):
    parts = pd.DataFrame({"part": ["B"]})
    assert run(desk, parts, constants=pd.Series({"shortage": 3.0})).rows[0].constants["shortage"] == 3
    with pytest.raises(sa_opt.InputError, match="mapping from names to values, not list"):
        run(desk, parts, constants=[3.0])


def test_the_index_sets_a_constant_and_a_bad_row_is_named_by_its_position(desk):
    parts = pd.DataFrame(
        {"shortage": [1.125, None, 9], "lead_time": [1.0, 0, 0]}, pd.Index(["B", "B", "gone"], name="part")
    )
    batch = run(desk, parts)
    frame = batch.to_frame()
    assert batch.rows[0].constants == {"part": "B", "shortage": 1.125, "lead_time": 1}
    assert (frame.index.tolist(), "part" in frame.columns) == (["B", "B", "gone"], False)
    assert frame["status"].tolist() == ["converged", "error", "error"] and frame["S"].isna().tolist() == [
        False,
        True,
        True,
    ]
    assert "line 1, column 'shortage': the cell is blank" in frame["message"].iloc[1]


def test_a_frame_resumes_from_a_results_file_and_its_results_are_a_table_again(desk):
    parts = pd.DataFrame({"part": ["B"], "shortage": [9]})
    first = run(desk, parts, desk.out).to_frame()
    again = run(desk, first, desk.out)
    assert again.resumed == 1
    pd.testing.assert_frame_equal(again.to_frame(), first)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame(), "no columns"),
        (pd.DataFrame({"part": []}), "no rows"),
        (pd.DataFrame({"sku": ["B"]}), "no column is named like a constant"),
        (pd.DataFrame({("part", "id"): ["B"]}), "several levels"),
        ({"part": ["B"]}, "or else a DataFrame"),
    ],
)
def test_tables_that_cannot_be_used(desk, table, message):
    with pytest.raises(sa_opt.InputError, match=message):
        run(desk, table)
