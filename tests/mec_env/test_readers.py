"""What every reader promises: any common encoding, limits, and only our own errors."""

import json
import random
import tracemalloc

import pytest

import mec_env
from mec_env import InputError
from tests.mec_env import test_graphs, test_places, test_scenario_files
from tests.support import REFERENCE, case, document, request, server, user


def from_setting(name):
    return lambda path: mec_env.generate(**{name: path}, users_per_cell=1)


INSTANCE = document([server(1, ["é"])], [user(request(10, 20, names="éb"))], format="jcora-instance", version=1)
READERS = {
    "i.json": (mec_env.load_instance, json.dumps(INSTANCE, indent=1, ensure_ascii=False)),
    "s.json": (
        mec_env.load_solution,
        json.dumps(json.loads((REFERENCE / "tiny-5.solution.json").read_text()), indent=1),
    ),
    "s.toml": (mec_env.generate, test_scenario_files.TOML),
    "s.yaml": (mec_env.generate, test_scenario_files.YAML),
    "trace.csv": (lambda path: mec_env.generate_online(arrivals=path), "time_s,user,hold_s\n0.5,é,20\n1.5,b,30\n"),
    **{
        name: (read, case(name).read_text())
        for read, names in (
            (from_setting("sites"), ("wkt.csv", "sites.geojson")),
            (from_setting("topology"), ("edges.csv", "sndlib.txt", "nested.graphml")),
            (lambda path: mec_env.generate_online(arrivals=path), ("shanghai.csv", "day-first.csv", "month-name.csv")),
        )
        for name in names
    },
    "sites.csv": (from_setting("sites"), test_places.SITES),
    **{name: (from_setting("topology"), text.replace("Lost", "Löst")) for name, text in test_graphs.FILES.items()},
}
TOKENS = [
    b"NaN",
    b"1e999",
    b"-1",
    b"0",
    b"null",
    b"[]",
    b"{}",
    b'"',
    b"\0",
    b"\xff",
    b"\n",
    b",",
    b"9" * 400,
    b"true",
    b"[",
    b"<",
    b"&a",
    b"*a",
    b"\\ud800",
    b"1e-300",
]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", READERS)
def test_encodings_line_ends_and_blank_rows(name, encoding, tmp_path):
    read, text = READERS[name]
    (tmp_path / name).write_text(text, "utf-8")
    clean = read(tmp_path / name)
    (tmp_path / name).write_bytes(text.replace("\n", "\r\n\r\n").encode(encoding))
    assert read(tmp_path / name) == clean


def test_json_keys_and_numbers_as_people_type_them(tmp_path):
    text = READERS["i.json"][1]
    (tmp_path / "clean.json").write_text(text, "utf-8")
    typed = (
        text.replace('"capacity_hz": 1000000000.0', '"Capacity Hz": "1,0 GHz"')
        .replace('"users"', '" USERS"')
        .replace("0.5", '"0,5"')
    )
    (tmp_path / "typed.json").write_text(typed, "utf-8")
    assert mec_env.load_instance(tmp_path / "typed.json") == mec_env.load_instance(tmp_path / "clean.json")


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, length = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 3, 20])
        other = rng.randrange(len(data) + 1)
        data = (
            data[:at]
            + rng.choice([b"", rng.choice(TOKENS), rng.randbytes(1), data[other : other + 15]])
            + data[at + length :]
        )
    return data


@pytest.mark.parametrize("name", READERS)
def test_mutations_give_only_our_own_errors(name, tmp_path):
    (read, text), rng, refused = READERS[name], random.Random(name), []
    for _ in range(400):
        (tmp_path / name).write_bytes(mutated(text.encode(), rng))
        try:
            read(tmp_path / name)
        except InputError as error:
            refused.append(str(error))
    assert 40 < len(refused) < 400
    assert max(map(len, refused)) < 600


def oversized(**changes):
    return json.dumps({**INSTANCE, **changes})


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("i.json", lambda: "[" * 100_000),
        ("i.json", lambda: oversized(servers=[0] * 2001)),
        ("i.json", lambda: oversized(users=[{"requests": [0] * 200_001}])),
        ("i.json", lambda: oversized(users=[user(request(*[1] * 33, names="a" * 33))])),
        ("s.toml", lambda: "a = " + "[" * 100_000),
        ("s.toml", lambda: "a." * 100_000 + "a = 1"),
        ("s.toml", lambda: "cells = 2000\ntopology = 'full-mesh'"),
        ("s.toml", lambda: "users_per_cell = 20000\nrequests_per_user = 1000"),
        ("s.toml", lambda: "#" * 1_000_001),
        ("s.yaml", lambda: "a: " + "[" * 100_000),
        ("s.yaml", lambda: "a: &a [*a]"),
        ("s.yaml", lambda: "a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12))),
        ("sites.csv", lambda: "x,y\n" + "1,2\n" * 2001),
        ("sites.csv", lambda: "x,y\n" + "1,2\n" * 1_000_001),
        ("g.gml", lambda: "graph [ " + "a [ " * 100_000),
        ("g.gml", lambda: "graph [ " + "node [ id 1 ] " * 2001 + "]"),
        ("g.graphml", lambda: "<a>" * 100_000),
    ],
)
def test_past_a_limit_comes_a_refusal_before_memory_is_taken(name, make, tmp_path):
    (tmp_path / name).write_text(make())
    mec_env.generate()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over the limit"):
            READERS[name][0](tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 90e6
    finally:
        tracemalloc.stop()


def test_a_huge_file_is_not_read(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(10**10)
    with pytest.raises(InputError, match="10,000,000,000 bytes is over the limit"):
        mec_env.load_instance(tmp_path / "huge.json")
