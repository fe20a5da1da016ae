import pytest

from support import database_values
from testbed import postgres
from testbed.programs import Process, free_port, wait_for


@pytest.fixture(scope="module")
def url(spark, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("postgres"), free_port()
    server = Process(postgres.prepare(folder, "etl", "c4nary", "127.0.0.1", port), folder / "log")
    try:
        wait_for("PostgreSQL", lambda: "ready to accept connections" in server.log())
        url = f"jdbc:postgresql://127.0.0.1:{port}/postgres"
        database_values.execute(spark, f"{url}?user=etl&password=c4nary", database_values.SHOPS)
        yield url
    finally:
        server.popen.send_signal(2)
        server.stop()


@pytest.fixture
def read(build, url):
    def with_login(components, parameters, **spec):
        components["rows"]["options"].update(user="etl", password="${login}")
        return build(components, parameters={**parameters, "login": {"secret": False, "default": "c4nary"}}, **spec)

    return database_values.reader(with_login, {"url": url})


def test_it_reads_back_any_text(read):
    database_values.assert_texts_arrive(read)


def test_it_does_so_with_the_old_escapes_and_in_every_kind_of_quotes(read):
    for text in database_values.TEXTS[:-1]:
        query = "select $city a, '${city}' b, e'\\t${city}' c, $q$'$city$q$ d, 1 as \"${city}\""
        for old_escapes in ({}, {"options": "-c standard_conforming_strings=off"}):
            assert read(query, text, **old_escapes) == [(text, text, f"\t{text}", "'$city", 1)]


def test_it_takes_each_type_as_a_value(read):
    database_values.assert_conditions_hold(read)
