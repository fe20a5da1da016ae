import ast
import io
import json
from pathlib import Path
from urllib.parse import quote

import pytest

import sparkpipe_runner
from sparkpipe_runner.failures import RunError
from sparkpipe_runner.secrets import ScrubbedStream, Secrets, options_with_secrets

VALUE = 'p@ss "wörd"\\1'


@pytest.mark.parametrize("spelling", [VALUE, quote(VALUE, safe=""), json.dumps(VALUE)[1:-1], repr(VALUE)[1:-1]])
def test_every_spelling_is_masked(spelling):
    assert Secrets({"a": VALUE + "\n", "part": "p@ss", "empty": ""}).scrub(f"<{spelling}>") == "<[secret]>"


def test_a_secret_is_masked_across_writes_and_lines():
    printed = io.StringIO()
    stream = ScrubbedStream(printed, Secrets({"a": VALUE, "key": "first line of it\nsecond line of it"}))
    for character in f"a {VALUE}\nfirst line of it\nsecond line of it":
        stream.write(character)
        stream.flush()
    stream.finish()
    assert printed.getvalue() == "a [secret]\n[secret]\n[secret]\n"


def test_a_final_newline_is_kept_and_noticed(tmp_path):
    (tmp_path / "a").write_bytes(b"value\r\n")
    secrets = Secrets.read(tmp_path, ["a"])
    assert secrets.join({"key": {"concat": ["<", {"secret": "a"}]}}) == {"key": "<value\r\n"}
    assert secrets.ending_in_newline() == ["a"]
    with pytest.raises(RunError, match="the secret `b` is not mounted"):
        Secrets.read(tmp_path, ["b"])


def test_options_with_secrets_are_found_at_any_depth():
    plan = {"sinks": {"s": {"plan": {"sinks": {"t": {"options": {"apikey": {"concat": []}, "path": "p"}}}}}}}
    assert dict(options_with_secrets(plan)) == {"apikey": {"concat": []}}


def test_the_runner_is_python_3_8():
    modules = list(Path(sparkpipe_runner.__file__).parent.glob("*.py"))
    assert len(modules) > 10
    for module in modules:
        assert ast.parse(module.read_text(), feature_version=(3, 8)).body
