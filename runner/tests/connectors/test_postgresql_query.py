import pytest

from support import database_values


@pytest.fixture(scope="module", autouse=True)
def _shops(database):
    for statement in database_values.SHOPS:
        database.run(statement)


@pytest.fixture
def read(build, database):
    return database_values.reader(build, {"url": database.url, "user": "etl"})


def test_it_reads_back_any_text(read):
    database_values.assert_texts_arrive(read)


def test_it_does_so_with_the_old_escapes_and_in_every_kind_of_quotes(read):
    for text in database_values.TEXTS[:-1]:
        query = "select $city a, '${city}' b, e'\\t${city}' c, $q$'$city$q$ d, 1 as \"${city}\""
        for old_escapes in ({}, {"options": "-c standard_conforming_strings=off"}):
            assert read(query, text, **old_escapes) == [(text, text, f"\t{text}", "'$city", 1)]


def test_it_takes_each_type_as_a_value(read):
    database_values.assert_conditions_hold(read)
