from functools import partial

import pytest

from district import ROUTE, register, run


@pytest.fixture(scope="module")
def ward(db):
    return register(db, "ward")


@pytest.fixture
def convert(cli, ward):
    return partial(run, cli, ward.name)


@pytest.fixture
def refusal(cli, ward, tmp_path):
    """What a refused conversion says. It must leave no file and no result."""

    def refuse(source, output, *options, route=ROUTE):
        before = set(tmp_path.iterdir()), ward.view("result")
        report = ("--report", tmp_path / "refused.html")
        said = cli("convert", ward.name, source, output, *route, *report, *options, check=False)
        assert (set(tmp_path.iterdir()), ward.view("result")) == before
        return " ".join(said.stderr.split())

    return refuse
