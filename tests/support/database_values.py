"""What a `query` must read back from any database whose dialect is known."""

TEXTS = [
    "L'Aquila",
    "a\\",
    "\\' or 1=1 --",
    '"; drop table shops; /*',
    "$$ $tag$ ${city} $city ? {d '2024-01-01'}",
    "two\nlines é 東京 🙂",
    "",
]
PARAMETERS = {
    "city": {"type": "string"},
    "cities": {"type": "list", "default": ["Oslo", "L'Aquila"]},
    "no_ids": {"type": "list", "items": "integer", "default": []},
    "least": {"type": "integer", "default": -2},
    "share": {"type": "number", "default": 0.5},
    "flag": {"type": "boolean", "default": True},
    "since": {"type": "date", "default": "2024-01-02"},
    "moment": {"type": "timestamp", "default": "2024-01-02T09:00:00.000001+09:00"},
    "column": {"type": "identifier", "default": "City"},
    "condition": {"type": "expression", "default": "id = 1 or id = 2"},
}
# With the ids that each finds among `SHOPS`.
CONDITIONS = {
    "city in ($cities)": [1, 3],
    "id in ($no_ids)": [],
    "id not in ($no_ids)": [1, 2, 3],
    "id = 1-$least": [3],
    "id * $share < 1 and $flag": [1],
    "opened >= $since": [2, 3],
    "seen = $moment": [2],
    "$column = 'Lima' -- it's $nobody's\n": [2],
    "$condition and id = 2 /* ${nobody} ' */": [2],
    "city <> 'it''s \\' and city like '${city}%'; -- the end": [3],
}
SHOPS = [
    "create table shops (id int, city varchar(99), opened date, seen timestamp)",
    "insert into shops values (1, 'Oslo', '2024-01-01', '2024-01-02 00:00:00'),"
    " (2, 'Lima', '2024-01-02', '2024-01-02 00:00:00.000001'), (3, 'L''Aquila', '2024-01-03', null)",
]


def execute(spark, url, statements):
    connection = spark.sparkContext._jvm.java.sql.DriverManager.getConnection(url)
    for statement in statements:
        connection.createStatement().execute(statement)
    connection.close()


def reader(build, options):
    def read(query, city="L'A", **more):
        source = {"type": "batch", "format": "jdbc", "query": query, "options": {**options, **more}}
        values = {"city": city.replace("${", "$${")}
        return [tuple(row) for row in build({"rows": source}, parameters=PARAMETERS, values=values).collect()]

    return read


def assert_texts_arrive(read):
    for text in TEXTS:
        query = "select cast($city as varchar(99)) a, cast('\\<${city}>''' as varchar(99)) b from shops where id = 1"
        found = read(query, text)
        assert found == [(text, f"\\<{text}>'")], (text, found)


def assert_conditions_hold(read):
    found = {condition: sorted(read(f"select id from shops where {condition}")) for condition in CONDITIONS}
    assert found == {condition: [(number,) for number in ids] for condition, ids in CONDITIONS.items()}, found
    parallel = {"partitionColumn": "id", "lowerBound": 1, "upperBound": 4, "numPartitions": 2}
    assert sorted(read("select id from shops where city in ($cities)", **parallel)) == [(1,), (3,)]
