"""Requests in JSON and YAML."""

import json
import subprocess
import sys
from random import Random

import pytest
from google.protobuf.json_format import MessageToJson

from headshunt.engine.requests import read_request
from headshunt.formats.contract_files import load_request, open_request, save
from headshunt_client.errors import InvalidInput
from headshunt_client.v1.solve_pb2 import SolveRequest
from tests.desk import night
from tests.desk.messages import PROBLEMS, random_message
from tests.desk.night import refusal

YAML = """\
date: 2026-03-02
day_starts_at: 12:00
options: {time_zone: Europe/Warsaw}
depot:
  transfer_time: 5 min
  yards: [{id: hall, layout: Stub end}]
  tracks:
    - &first {id: 1, yard_id: hall}
    - {<<: *first, id: 2}
  works:
    - {id: wash, yard_ids: [hall], short_duration: 1800s}
    - {id: exam, yard_ids: [hall], shortDuration: 1:30}
  units:
    - id: 007
      size: short
      arrival: 22:30
      departure: 6:12
      work_ids: [wash, exam]
      weight: 1.5
    - {id: Łódź, size: short, arrival: 25:10, departure: 2026-03-03 07:00, work_ids: [wash]}
"""


def file(tmp_path, name, text, encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    ("name", "text"), [("a.json", night.JSON), ("a.YML", YAML)], ids=["json", "yaml"]
)
def test_documents_in_any_unicode_encoding(tmp_path, name, text, encoding):
    assert load_request(file(tmp_path, name, text, encoding)) == night.request()


@pytest.mark.parametrize("problem", PROBLEMS)
def test_json_as_the_protobuf_library_writes_it(tmp_path, problem):
    request = random_message(SolveRequest, problem, Random(problem))
    for numbers in (False, True):
        text = MessageToJson(request, use_integers_for_enums=numbers)
        assert load_request(file(tmp_path, "a.json", text)) == request


def test_every_json_fault_is_told_with_its_path(tmp_path):
    document = json.loads(night.JSON)
    document["depot"]["units"][1] |= {"id": 7, "arival": "", "departure": "2026-03-03T06:00:00"}
    document["depot"] |= {"transfer_time": 300, "transferTime": "1s", "yards": {}}
    document["station"] = {}
    lines = refusal(file(tmp_path, "a.json", json.dumps(document))).splitlines()
    expected = [
        'depot.transfer_time: must be seconds in quotes, such as "90s", but is 300',
        "depot.yards: must be a list, but is an object",
        "depot.units[1].id: must be text in quotes, but is 7",
        "depot.units[1].departure: must be a time with its offset",
        "depot.units[1]: unknown field 'arival'; did you mean 'arrival'?",
        "depot.transfer_time: is given twice",
        "station: cannot be given together with depot",
    ]
    for line, cause in zip(lines, expected, strict=True):
        assert f"a.json: {cause}" in line


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
REFUSED = [
    ("a.json", "", "is empty"),
    ("a.json", '{"name": "a",\n}', "line 2, column 1: is not JSON"),
    ("a.json", '{"name": "a", "name": "b"}', "name: is given twice"),
    ("a.json", "[]", "must be an object"),
    ("a.json", "[" * 100_000, "nested too deeply"),
    ("a.json", '{"name": "\\ud800"}', "is not valid Unicode"),
    ("a.json", '{"options": {"seed": ' + "9" * 5000 + "}}", "too many digits"),
    ("a.json", '{"options": {"seed": true}}', "must be a number"),
    ("a.yaml", "name: a\nname: b", "line 2: name: is given twice"),
    ("a.yaml", "name: a\n---\nname: b", "must hold one YAML document"),
    ("a.yaml", "name: [a\n", "line 2: is not YAML"),
    ("a.yaml", "depot: &a {units: [*a]}", "no anchor 'a' is complete"),
    ("a.yaml", "[" * 1000, "nested more than"),
    ("a.yaml", BOMB, "expands past the limit"),
    ("a.yaml", YAML.replace("weight", "wieght"), "line 19: depot.units[0]: unknown field 'wieght'"),
    ("a.yaml", YAML.replace("day_starts_at: 12:00", ""), "line 17: 06:12 could be on 2026-03-02"),
    ("a.csv", "id\n", "name the folder"),
    ("a.ods", "", "xlsx format"),
]


@pytest.mark.parametrize(("name", "text", "cause"), REFUSED, ids=[each[2] for each in REFUSED])
def test_refusals(tmp_path, name, text, cause):
    assert cause in refusal(file(tmp_path, name, text))


def test_a_missing_file_is_named(tmp_path):
    assert refusal(tmp_path / "no.json").endswith(
        "no.json: cannot be read: No such file or directory"
    )


def test_the_engines_faults_point_to_a_line_of_yaml(tmp_path):
    path = file(tmp_path, "a.yaml", YAML.replace("weight: 1.5", "weight: -1"))
    expected = r"a.yaml, line 19: depot.units\[0\].weight"
    with pytest.raises(InvalidInput, match=expected), open_request(path) as request:
        read_request(request)


def test_saving_replaces_the_file_behind_a_link_and_leaves_nothing_else(tmp_path):
    target, link = file(tmp_path, "target.json", "old"), tmp_path / "link.json"
    link.symlink_to(target)
    save(night.request(), link)
    assert load_request(target) == night.request()
    assert sorted(tmp_path.iterdir()) == [link, target]


def test_json_and_the_summary_load_no_heavy_library():
    code = "import sys, headshunt.formats.contract_files, headshunt.report.summary\n"
    code += "print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"openpyxl", "yaml", "plotly", "numpy"} & set(loaded.stdout.split())
