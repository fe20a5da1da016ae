import shutil

import pandas

from support.cli import sparkpipe, succeed
from testbed.programs import ROOT


def test_the_dlt_example_twice_with_new_files_between(tmp_path):
    folder = shutil.copytree(ROOT / "examples/dlt", tmp_path / "dlt", ignore=shutil.ignore_patterns("out"))
    succeed("lint", "-k", folder, "--deny-warnings")
    for expected in ([["DE", 40], ["NO", 70], ["none", 5]], [["AT", 40], ["NO", 71], ["none", 5]]):
        done = sparkpipe("run", "-k", ".", "-e", "dev", "-P", f"lake=file://{folder}/out", cwd=folder)
        assert (done.returncode, "\nwarning: " in done.stderr) == (0, False), done.stderr
        assert "check `revenue.has_country`: broken by 1 row" in done.stderr
        revenue = pandas.read_parquet(folder / "out/sales_dev/tables/sales_dev/revenue").fillna("none")
        assert sorted(revenue.values.tolist()) == expected
        (folder / "data/orders/second.jsonl").write_text(
            '{"id": 6, "day": "2024-04-01", "customer_id": 2, "amount": 1}'
        )
        (folder / "data/customers/second.csv").write_text("version,id,operation,country\n6,1,UPDATE,AT\n")
