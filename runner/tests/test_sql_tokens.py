"""The resolver's scanner is held to the same examples, in src/template/sql/tests.rs."""

import json
import re
from pathlib import Path

import pytest

from sparkpipe_runner import jvm
from sparkpipe_runner.declarative import sql_text

EXAMPLES = json.loads((Path(__file__).parents[2] / "tests/fixtures/sql-tokens.json").read_text())


@pytest.mark.parametrize(("sql", "expected"), EXAMPLES)
def test_the_scanner_gives_each_example_its_tokens(sql, expected):
    assert [token.text for token in sql_text.tokens(sql)] == expected


def test_sparks_lexer_finds_the_same_comments_and_quotes(spark):
    for sql, expected in (example for example in EXAMPLES if "not closed" not in example[0]):
        characters = jvm.java_class("org.antlr.v4.runtime.CharStreams").fromString(sql.upper())
        lexer = jvm.java_class("org.apache.spark.sql.catalyst.parser.SqlBaseLexer")(characters)
        found = [token.getText() for token in lexer.getAllTokens() if token.getChannel() == 0]
        # Signs may be joined otherwise, and so may two strings that touch. A string's spaces show that it is one.
        assert "".join(found) == "".join(expected).upper(), sql
        assert [it for it in found if re.search(r"\s", it)] == [it.upper() for it in expected if re.search(r"\s", it)]
