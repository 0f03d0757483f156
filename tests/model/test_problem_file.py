import json
import random

import jsonschema
import pytest

from stopwise.model.errors import InputError
from stopwise.model.problem_file import (
    load_problem,
    parse_problem,
    problem_from_json,
    problem_to_json,
)
from stopwise.settings.reference import problem_schema_text
from support.small_line import small_document
from support.tiny import tiny_network, tiny_problem


@pytest.mark.parametrize("seed", range(10))
def test_a_problem_comes_back_from_its_file(seed):
    problem = tiny_problem(seed)
    assert problem_from_json(problem_to_json(problem)) == problem


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_encodings(tmp_path, encoding):
    path = tmp_path / "p.json"
    path.write_text(json.dumps(small_document(name="武汉"), ensure_ascii=False), encoding)
    assert load_problem(path).name == "武汉"


@pytest.mark.parametrize(
    ("path", "changes", "message"),
    [
        (["rules"], {"max_shfit": 3}, "rules: unknown key 'max_shfit'. Did you mean 'max_shift'"),
        (["trains", 1], {"departure": "8h"}, "train 2, `departure`: '8h' is not a time"),
        (["trains", 1], {"id": "slow"}, "the id 'slow' is used twice"),
        (["trains", 0], {"origin": "C"}, "destination must come after its origin"),
        (["trains", 0], {"class": "al"}, "'al' is not defined. Did you mean 'all'"),
        (["trains", 0], {"must_pass": ["C"]}, "`must_pass` names 'C', which is not between"),
        (["trains", 0], {"origin": "B", "no_boarding": ["A"]}, "'A', which is not on its way"),
        (["trains", 0], {"arrive_by": {"A": "08:00"}}, "'A', which it does not arrive at"),
        (["trains", 0], {"depart_from": {"C": "08:00"}}, "'C', which it does not leave"),
        (["trains", 0], {"must_stop": ["B"], "must_pass": ["B"]}, "`must_pass` forbids that"),
        (
            ["trains", 0],
            {"depart_from": {"A": "08:01"}, "arrive_by": {"B": "08:00"}},
            "`arrive_by` at 'B' is before `depart_from` at 'A'",
        ),
        (["classes", "all"], {"run": [10]}, "give one for each of 2 sections"),
        (["stations", 1], {"min_service": 1.5}, "station 2, `min_service`: 1.5 will not do"),
        ([], {"od_minimum": [["B", "A", 1]]}, "od_minimum entry 1: 'A' must come after 'B'"),
    ],
)
def test_errors_name_the_file_the_entry_and_the_cure(tmp_path, path, changes, message):
    file = tmp_path / "p.json"
    file.write_text(json.dumps(small_document(*path, **changes)))
    with pytest.raises(InputError, match=r"p\.json") as error:
        load_problem(file)
    assert message in str(error.value)


def test_a_damaged_file_gives_a_problem_or_a_clear_error(tmp_path):
    rng, file, refused = random.Random(1), tmp_path / "p.json", 0
    words = json.dumps(small_document(), separators=(" , ", " : ")).split()
    for _ in range(300):
        damaged = list(words)
        damaged[rng.randrange(len(words))] = rng.choice(["null", "-1", "[]", "{}", '""', "NaN", ""])
        file.write_text(" ".join(damaged))
        try:
            load_problem(file)
        except InputError:
            refused += 1
    assert 200 < refused < 300


@pytest.mark.parametrize("seed", range(10))
def test_a_network_comes_back_from_its_file_and_suits_the_schema(seed):
    text = problem_to_json(problem := tiny_network(seed))
    assert problem_from_json(text) == problem
    jsonschema.validate(json.loads(text), json.loads(problem_schema_text()))


@pytest.mark.parametrize("changes", [{"max_shfit": 3}, {"max_shift": -1}, {"minimise": "stops"}])
def test_the_schema_refuses_what_the_reader_does(changes):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(small_document("rules", **changes), json.loads(problem_schema_text()))


PATH = {
    "published_stops": ["A", "C"],
    "published_times": [[None, "08:00"], ["08:11"] * 2, ["08:23", None]],
}


@pytest.mark.parametrize(
    ("path", "changes", "message"),
    [
        (["trains", 0], {"route": ["A", "C"]}, "train 1 (slow): add its `run`"),
        (["trains", 0], {"route": ["C", "A"], "run": [9]}, "from its origin to its destination"),
        (["trains", 0], {"run": [9]}, "`run` has 1 values; give one for each of 2 sections"),
        (["trains", 0], {"fixed": True}, "`fixed` needs its `published_times`"),
        (
            ["trains", 0],
            PATH | {"published_times": [[None, "08:00"]]},
            "one for each of 3 stations",
        ),
        (
            ["trains", 0],
            PATH | {"published_times": [[None, "09:00"], *PATH["published_times"][1:]]},
            "run backwards",
        ),
        (["rules"], {"no_worse": True}, "`no_worse` needs every train's `published_times`"),
        ([], {"links": [["slow", "C", "fsat", "A", 5, None]]}, "links entry 1: 'fsat' is not"),
        ([], {"links": [["slow", "A", "fast", "A", 5, None]]}, "slow does not arrive at 'A'"),
        ([], {"families": [["slow", "fast"]]}, "slow needs its `published_times`"),
        ([], {"demand": [["A", "C", "09:00", "08:00", 5]]}, "demand entry 1: its period must end"),
        ([], {"single_track": [["A", "X", 1]]}, "single_track entry 1: 'X' is not defined"),
    ],
)
def test_keys_that_contradict_each_other_are_named(path, changes, message):
    with pytest.raises(InputError) as error:
        parse_problem(small_document(*path, **changes), "p.json")
    assert str(error.value).startswith("p.json, ") and message in str(error.value)
