import json

from sparkpipe_runner.results import Results
from sparkpipe_runner.secrets import Secrets


def test_the_report_fits_its_room_with_the_gravest_first_and_no_secret(spark):
    results = Results(Secrets({"token": "c4nary"}))
    for number in range(200):
        results.checked(f"rows.check{number}", int(number == 199))
    results.wrote("gold é", 2)
    results.wrote("gold é", 3)
    results.wrote("unknown", None)
    results.wrote("unknown", 1)
    results.warn("the folder c4nary goes")

    report = results.report(500)
    _, _, announced, *lines = report.splitlines()
    assert (len(report.encode()) <= 500, announced) == (True, "203")
    assert list(map(json.loads, lines[:5])) == [
        {"warning": "the folder [secret] goes"},
        {"check": "rows.check199", "broken": 1},
        {"sink": "gold é", "rows": 5},
        {"sink": "unknown", "rows": None},
        {"check": "rows.check0", "broken": 0},
    ]
