"""Sites as other tools write them, and what is said about them."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest

from mec_env import InputError, generate, load_scenario
from tests.support import case

TWO = "lat,lon\n49.5,8.25\n49.51,8.27\n"


@pytest.fixture
def sites(tmp_path):
    def read(content, **settings):
        (tmp_path / "sites").write_bytes(content if isinstance(content, bytes) else content.encode())
        return generate(sites=tmp_path / "sites", **settings)

    return read


def zipped(**files):
    raw = io.BytesIO()
    with zipfile.ZipFile(raw, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return raw.getvalue()


def workbook(*sheets):
    book, raw = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(raw)
    return raw.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(case(name).read_bytes() for name in ("sites.geojson", "wkt.csv", "opencellid-joined.csv")),
        gzip.compress(TWO.encode()),
        zipped(inner=TWO),
        zipped(inner=case("sites.geojson").read_bytes()),
        workbook([["Our sites"], [], ["Lat", "Lon"], [49.5, 8.25], ["49,51", 8.27]], [["other"]]),
        "where;n\nPOINT Z (8.25 49.5 3);1\nPoint (8.27\u00a049.51);2\n",
        'the_geom\n"SRID=4326;POINT(8.25 49.5)"\n"SRID=4326;POINT(8.27 49.51)"\n',
    ],
    ids=range(9),
)
def test_each_form_gives_the_same_sites(content, sites):
    assert sites(content).servers.tolist() == sites(TWO).servers.tolist()


def test_a_workbook(sites):
    assert generate(sites=case("sites.xlsx")) == sites("name,lat,lon\nA,49.5,8.25\nB,49.51,8.27")


@pytest.mark.parametrize("titles", [("X", "Y"), ("Easting", "Northing")])
def test_degrees_called_x_and_y(titles, tmp_path):
    path = case("xy-degrees.csv", tmp_path, "X,Y", ",".join(titles))
    with pytest.raises(InputError, match=f"0.019 m apart. If they are degrees, say --column longitude={titles[0]}"):
        generate(sites=path)
    servers = generate(sites=path, columns=dict(zip(("longitude", "latitude"), titles, strict=True))).servers
    apart = np.hypot(servers["x_m"] - np.roll(servers["x_m"], 1), servers["y_m"] - np.roll(servers["y_m"], 1))
    assert (apart.min(), apart.max()) == pytest.approx((1850, 2800), abs=50)


def test_a_stated_unit_is_believed(sites):
    with pytest.raises(InputError, match="wider than the Earth"):
        sites("x,y\n0,0\n50000000,0\n")
    assert sites("x,y\n0,0\n0.5,0.25\n", columns={"x": ":m"}).servers["x_m"][1] == 0.5
    assert sites("x,y\n0,0\n0.5,0.25\n", columns={"x": ":km"}).servers["y_m"][1] == 250


def test_one_note_says_what_was_used_ignored_and_drawn(sites, caplog):
    sites("name,lat,lon,CPU cores,owner\nA,49.5,8.25,4,me\n")
    (note,) = caplog.messages
    assert note.endswith(
        "used lat as latitude, lon as longitude, name; ignored CPU cores, owner; drawn at random: the users around "
        "each station; its positions span 0 m east by 0 m north, around latitude 49.5000 and longitude 8.2500; "
        "if CPU cores is the capacity, say --column 'capacity=CPU cores'"
    )


def test_a_sites_identifier_is_not_taken_for_a_user(caplog):
    generate(sites={"site_id": [7, 8], "name": ["A", "B"], "x_m": [0, 2000], "y_m": [0, 0]})
    assert "ignored site_id" in caplog.text
    assert "may be a user" not in caplog.text


def test_settings_that_a_file_overrules(caplog, jcora):
    generate(sites=case("three-sites.csv"), users=case("three-sites.csv"), cells=2, users_per_cell=3)
    assert "cells has no effect, since a file gives the stations" in caplog.messages
    assert "users_per_cell has no effect, since a file gives the users" in caplog.messages
    for _ in range(2):  # the second time, the file is not read again
        printed = jcora("describe", f"--sites={case('three-sites.csv')}", "--set=cells=2").out
        assert "- cells has no effect" in printed
        assert "used lat as latitude" in printed


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"latitud": "lat"}, "did you mean 'latitude'"),
        ({"name": "Site"}, "name=Site fits nothing; in .* found lat, lon"),
        ({"delay": ":ms"}, "needs a file of topology"),
        ({"site.x": "a"}, "did you mean 'sites'"),
        ({"latitude": "lat:rad"}, "unknown unit of latitude 'rad'"),
        ("lat", "expected meanings and titles"),
    ],
)
def test_columns_that_fit_nothing_are_refused(columns, words, sites):
    with pytest.raises(InputError, match=words):
        sites(TWO, columns=columns)


def test_the_command_adds_to_a_scenarios_columns(tmp_path, jcora):
    (tmp_path / "s.csv").write_text("a,b,c\n49.5,8.25,3\n")
    (tmp_path / "s.yaml").write_text("sites: s.csv\ncolumns: {latitude: a, sites.longitude: b}")
    assert (
        "server_ghz        3\n" in jcora("describe", f"--scenario={tmp_path / 's.yaml'}", "--column=capacity=c:GHz").out
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\xd0\xcf\x11\xe0" + bytes(99), "this is an .xls workbook"),
        (b"%PDF-1.7\n", "this is a PDF; expected a table"),
        (case("default.graphml").read_bytes(), "this is GraphML; expected a table"),
        (zipped(a=TWO, b=TWO), "holds 2 files"),
        (gzip.compress(TWO.encode())[:-9], "cannot unpack"),
        (case("sites.geojson").read_bytes().replace(b'"Point"', b'"Polygon"'), "only points are read"),
        (b"id,geom\n1,unknown\n2,POINT(8 49)\n", "row 2, column 'geom': 'unknown' is not a WKT point"),
        (b"a,b\n1,2\n", "the titles seem to be a, b.* --column latitude=TITLE"),
    ],
    ids=range(8),
)
def test_a_refusal_says_what_the_file_is(content, words, sites):
    with pytest.raises(InputError, match=words):
        sites(content)


@pytest.mark.parametrize("pack", [gzip.compress, lambda raw: zipped(inner=raw)], ids=["gzip", "zip"])
def test_an_archive_that_unpacks_past_the_limit_takes_no_memory(pack, sites):
    packed = pack(b"1" * 65_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="after unpacking is over the limit"):
            sites(packed)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ("上海市浦东新区基站", "北京市朝阳区中心机房", "广州市天河区体育中心")),
        ("shift_jis", ("東京都しぶや区の基地局", "大阪駅まえビル", "名古屋テレビ塔")),
        ("euc_kr", ("서울특별시 강남구 기지국", "부산광역시 해운대", "대전 정부청사")),
        ("cp1251", ("Москва центральная станция", "Невский проспект", "Казанский вокзал")),
        ("cp1252", ("Estação São João", "Région Rhône", "Größe")),
    ],
)
def test_code_pages(encoding, names, sites):
    text = "name,x,y\n" + "".join(f"{name},{900 * k},0\n" for k, name in enumerate(names))
    assert sites(text.encode(encoding)).server_names == names


def test_yaml_merges_and_underscores(tmp_path):
    scenario = load_scenario(case("merge.yaml", tmp_path, "share: 2", "share: 2, device_capacity_hz: 1_000 MHz"))
    both = scenario.user_classes[2]
    assert (scenario.data_bits, both.name, both.share, both.device_capacity_hz) == (8e5, "both", 2, (3e8,))
    assert load_scenario(case("merge.yaml")).user_classes[2] == both
