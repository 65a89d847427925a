"""Whatever is written in one form reads back as the same message."""

from random import Random
from zoneinfo import ZoneInfo

import pytest

from headshunt.formats import examples, fields
from headshunt.formats.contract_files import load_request, load_result, save
from headshunt.formats.tables.layout import layout, spellings
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult
from tests.desk.messages import PROBLEMS, random_message

FORMS = ["request.json", "request.yaml", "request.xlsx", "tables/"]


def test_every_problem_has_an_example():
    assert [examples.load(name).WhichOneof("problem") for name in PROBLEMS] == PROBLEMS


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", examples.paths())
def test_an_example_survives_each_form(name, form, tmp_path):
    request = examples.load(name)
    save(request, f"{tmp_path}/{form}")
    assert load_request(f"{tmp_path}/{form}") == request


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_any_request_or_result_survives_each_form(problem, form, tmp_path):
    random = Random(problem + form)
    for kind, load in [(SolveRequest, load_request), (SolveResult, load_result)]:
        message, path = random_message(kind, problem, random), f"{tmp_path}/{kind.__name__}-{form}"
        save(message, path, ZoneInfo("Europe/Warsaw"))
        assert load(path) == message


@pytest.mark.parametrize("form", FORMS)
def test_a_result_without_a_plan_survives_each_form(form, tmp_path):
    result = SolveResult(status="STATUS_INFEASIBLE", diagnostics=[{"message": "too long"}])
    save(result, f"{tmp_path}/{form}")
    assert load_result(f"{tmp_path}/{form}") == result


@pytest.mark.parametrize("kind", [SolveRequest, SolveResult])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_contract_can_be_laid_out_as_tables(kind, problem):
    """A map, or two names that differ only in punctuation, would need work on the layout."""
    settings = layout(kind.DESCRIPTOR, problem)
    tables = list(settings.descendants())
    assert len({fields.folded(table.sheet) for table in tables}) == len(tables)
    assert not [table for table in tables if table.field.message_type.GetOptions().map_entry]
    for table in [settings, *tables]:
        known = spellings(table.columns)
        assert all(known[fields.folded(column.name)] is column for column in table.columns)
