"""What the report's page is given: items, themes and the density of check-ins."""

import json
from collections import Counter

import numpy as np
import pytest

from rollsieve.pipelines.report import density as grids
from rollsieve.pipelines.report.model import Model, Row


def pick(id, stands_for=10, **data):
    return {"id": id, "time": None, "gain": 1.0, "stands_for": stands_for, "data": data}


def model_of(*windows):
    model = Model()
    for number, items in enumerate(windows):
        bounds = {"window_start": 100 * number, "window_end": 100 * number + 100}
        figures = {"events": 100, "value": 1.0, "upper_bound": 100.0}
        model.add_row(Row.of({"key": None, **bounds, **figures, "items": items, "entered": [], "left": []}))
    return model


def picks_of(model):
    return [row[5] for row in model.to_data()["keys"][0][1]]


def themes_of(*windows):
    return [[each[3] for each in picks] for picks in picks_of(model_of(*windows))]


def test_a_text_replaces_a_row_number_but_not_a_real_id():
    fields = {"features": [0.5] * 384, "desk": "business", "at": "2014-03-10 16:52:50", "title": "Rates rise again"}
    numbered, named = model_of([pick(7, **fields), pick("a/b", **fields)]).to_data()["items"]
    assert (numbered["name"], numbered["details"]) == ("Rates rise again", "desk: business\nat: 2014-03-10 16:52:50")
    assert (named["name"], named["label"]) == ("a/b", "Rates rise again")
    assert named["details"].endswith("title: Rates rise again")


def test_long_vectors_stay_out_of_the_page():
    vectors = np.random.default_rng(0).normal(size=(100, 384))
    model = model_of(*([pick(number, features=vector.tolist())] for number, vector in enumerate(vectors)))
    assert len(json.dumps(model.to_data())) < 100 * 200


def test_a_null_share_is_no_share():
    model = model_of([pick(1, stands_for=None, tokens=["a"])])
    assert (model.to_data()["shares"], picks_of(model)) == (False, [[[0, 1.0]]])


def embedding(theme, chance):
    return {"features": (np.eye(384)[theme] + chance.normal(0, 0.03, 384)).tolist()}


def short_vector(theme, chance):
    return {"features": [1000 + 50 * theme + chance.normal(), 1000 + chance.normal()]}


def words(theme, chance):
    return {"tokens": [f"{theme}-{word}" for word in chance.choice(6, 5, replace=False)]}


def place(theme, chance):
    return {"lat": 60 + 0.02 * theme + chance.normal(0, 0.001), "lon": 10.0, "busiest": str(chance.random())}


@pytest.mark.parametrize("content", [embedding, short_vector, words, place])
def test_planted_themes_are_followed_through_changing_picks_and_absences(content):
    chance = np.random.default_rng(1)
    planted = [chance.choice(6, 5, replace=False).tolist() for _ in range(40)]
    windows = [[pick(10 * n + theme, **content(theme, chance)) for theme in row] for n, row in enumerate(planted)]
    numbers = {}
    assert themes_of(*windows) == [[numbers.setdefault(theme, len(numbers)) for theme in row] for row in planted]


def test_an_area_goes_by_its_busiest_place_and_not_by_a_name_that_others_share():
    def cafe(id, busiest, lat):
        return [pick(id, lat=lat, lon=0.0, busiest=busiest, name="Cafe")]

    assert themes_of(cafe(1, "a", 50.0), cafe(2, "a", 50.1), cafe(3, "b", 51.0)) == [[0], [0], [1]]


def test_a_theme_does_not_wander_into_another():
    themes = themes_of(*([pick(n, tokens=[str(word) for word in range(n, n + 4)])] for n in range(5)))
    assert themes == [[0], [0], [0], [0], [1]]


def test_a_summarys_own_themes_are_used_with_the_counts_of_those_without_a_pick():
    model, summary = Model(), {"key": None, "window_start": 0, "events": 100, "value": 1, "upper_bound": 9}
    summary |= {"entered": [], "left": []}
    for end, counts in enumerate([{70: 10}, {80: 10, 70: 4, 90: 3}], 1):
        themes = [{"id": id, "stands_for": events} for id, events in counts.items()]
        items = [pick(1, tokens=["same"]) | {"theme": themes[0]["id"]}]
        rising = [{"id": 2, "time": None, "recent": 30, "expected": 0.5, "data": {"tokens": ["new"]}}] * (end - 1)
        model.add_row(Row.of(summary | {"window_end": end, "items": items, "themes": themes, "rising": rising}))
    [[_, rows]] = model.to_data()["keys"]
    assert [[row[5], *row[8:]] for row in rows] == [
        [[[0, 1, 10, 0]], [], []],
        [[[0, 1, 10, 1]], [[0, 4]], [[1, 30, 0.5]]],
    ]


def cells(grid):
    return dict(zip(zip(np.cumsum(grid["rows"]), np.cumsum(grid["columns"]), strict=True), grid["counts"], strict=True))


def test_a_worldwide_input_is_counted_in_few_cells_and_keeps_the_detail_near_the_picks(monkeypatch):
    monkeypatch.setattr(grids, "MOST_NEAR_CELLS", 2000)
    monkeypatch.setattr(grids, "MOST_FAR_CELLS", 300)
    chance = np.random.default_rng(2)
    city = chance.normal((48.1, 11.6), 0.01, (5000, 2))
    world = np.vstack([chance.uniform((-90, -180), (40, 180), (20_000, 2)), [(90, 180), (-90, -180)]])
    points = chance.permutation(np.vstack([city, world, [(np.nan, 0), (91, 0)]]))
    far, near = grids.density((block.T for block in np.array_split(points, 9)), [(48.1, 11.6)])
    for grid, members, most in ((far, world, 300), (near, city, 2000)):
        assert cells(grid) == Counter(map(tuple, (np.add(members, (90, 180)) // grid["cell"]).tolist()))
        assert most / 4 < len(grid["counts"]) <= most
    assert near["cell"] < 0.002
    assert grids.density([points[::-1].T], [(48.1, 11.6)]) == [far, near]


@pytest.mark.parametrize(("texts", "names"), [(["Up", "Heat"], ["Up", "Heat"]), (["phone", "phone"], ["0", "1"])])
def test_under_reach_a_kept_text_names_an_id_only_if_it_is_that_ids_own(texts, names):
    model = Model()
    items = [pick(id, None, text=text) | {"reach": 5} for id, text in enumerate(texts)]
    figures = {"events": 10, "value": 9, "upper_bound": 9, "audience": 9, "entered": [], "left": []}
    model.add_row(Row.of({"key": None, "window_start": 0, "window_end": 10, "items": items, **figures}))
    assert [item["name"] for item in model.to_data()["items"]] == names
