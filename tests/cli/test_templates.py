import pytest
import yaml

from support.cli import Rendered, as_text, fault, succeed
from support.manifests import pipeline, plan, reading

VALUES = {"text": "it's", "negative": "-5", "schema": "sales", "quoted": "a`b", "count": "3", "flag": "True"}


def sql(template):
    return pipeline(plan=plan(template), values=VALUES)


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("'${text}' \"${text}\"", r"""'it\'s' "it\'s" """.strip()),
        ('r"${text}" `${quoted}`', 'r"it\'s" `a``b`'),
        ("'$.a' '$text' `$text` -- ${x} $x\n/* /* ${x} */ $x */", None),
        ("/*+ repartition(${count}) */ ${schema}.t_${count}", "/*+ repartition(3) */ sales.t_3"),
        ("1-${negative}, ${b:flag}, '$${text}'", "1- -5, true, '${text}'"),
    ],
)
def test_in_sql_a_value_stays_a_value(template, expected):
    assert Rendered(sql(template)).rows["sql"] == (expected or template)


@pytest.mark.parametrize(
    ("template", "words"),
    [
        ("select ${text}", "write `$text` for a literal of its type"),
        ("select r'${text}'", "would end the raw string"),
        ("select $schema.sales", "`schema.sales` has no value"),
        ("select ${n:text}", "`it's` is not a number"),
        ("select '${a:${b}}'", "placeholders do not nest"),
    ],
)
def test_sql_refuses_what_it_cannot_keep_a_value(template, words):
    assert words in fault(sql(template))


def test_inline_data_takes_the_type_of_a_lone_placeholder():
    row = {"a": "${n:count}", "b": "${b:flag}", "c": "${count}", "d": "${typed}", "e": "${s:typed}", "f": ["x${typed}"]}
    written = plan(rows={"type": "inline", "data": [row]})
    manifest = pipeline(plan=written, values=VALUES, parameters={"typed": {"type": "integer", "default": 1}})
    assert Rendered(manifest).rows["data"] == [{"a": 3, "b": True, "c": "3", "d": 1, "e": "1", "f": ["x1"]}]


def test_option_keys_are_templates_and_option_values_end_as_strings():
    manifest = pipeline(
        plan=reading(**{"${schema}.x": "${n:count}", "header": True, "query": "${text}"}), values=VALUES
    )
    assert Rendered(manifest).rows["options"] == {"sales.x": "3", "header": "true", "query": "it's"}


def test_application_fields_end_with_the_types_that_kubeflow_wants():
    application = {
        "executor": {
            "instances": "${count}",
            "coreLimit": 2,
            "hostNetwork": "${b:flag}",
            "labels": {"a": "${n:count}"},
        },
        "driver": {"env": [{"name": "A", "value": "${n:count}"}]},
        "sparkConf": {"spark.${schema}": "${n:count}", "spark.home": "$${env:HOME}"},
        "arguments": ["${n:count}", "$(HOME) costs 5$"],
    }
    spec = Rendered(pipeline(application=application, values=VALUES)).spec
    assert spec["executor"] == {
        "instances": 3,
        "coreLimit": "2",
        "hostNetwork": True,
        "labels": {"a": "3"},
        "cores": 1,
        "memory": "1g",
    }
    assert spec["driver"]["env"] == [{"name": "A", "value": "3"}]
    assert spec["sparkConf"] == {"spark.sales": "3", "spark.home": "${env:HOME}"}
    assert spec["arguments"] == ["3", "$$(HOME) costs 5$$"]


def test_application_maps_merge_lists_replace_and_our_mounts_are_added(tmp_path):
    (tmp_path / "defaults.yaml").write_text("image: ours:1\nsparkConf: {spark.a: '${run.namespace}', spark.b: default}")
    template = {"spec": {"volumes": [{"name": "own"}], "containers": [{"volumeMounts": [{"name": "own"}]}]}}
    manifest = pipeline(
        application={"sparkConf": {"spark.b": "top", "spark.c": "top"}, "arguments": ["a", "b"]},
        environments={
            "dev": {
                "application": {"sparkConf": {"spark.c": "dev"}, "arguments": ["c"], "driver": {"template": template}}
            }
        },
    )
    spec = Rendered(manifest, flags=["--application-defaults", tmp_path / "defaults.yaml"]).spec
    assert (spec["image"], spec["arguments"]) == ("ours:1", ["c"])
    assert spec["sparkConf"] == {"spark.a": "default", "spark.b": "top", "spark.c": "dev"}
    pod = spec["driver"]["template"]["spec"]
    (driver,) = pod["containers"]
    assert [[each["name"] for each in items] for items in (pod["volumes"], driver["volumeMounts"])] == [
        ["own", "sparkpipe-run"]
    ] * 2


def test_habits_from_the_shell_and_from_spark_get_a_warning():
    assert "write `${x:word}`" in fault(pipeline(plan=reading(a="${x:-word}", b="${y:-1}")), severity="warning")
    assert "write `$${env:…}`" in fault(
        pipeline(application={"sparkConf": {"spark.a": "${env:HOME}"}}), severity="warning"
    )


def test_rendered_yaml_reads_back_unchanged_in_yaml_1_1():
    texts = [
        "NO",
        "on",
        "y",
        "~",
        "012",
        "1_000",
        "1e3",
        "0x1F",
        "12:30",
        "2024-01-31",
        "1.10",
        "=",
        "<<",
        ".5",
        "-",
        "",
    ]
    texts += [" a ", "a\n b\n\n", "a: #b", "\t\x85\u2028\ufeff", "é" * 20 + " x  y " * 40, "line \n  next\r\n"]
    stdin = as_text(pipeline(application={"arguments": texts, "driver": {"annotations": dict.fromkeys(texts, "v")}}))
    _, application = yaml.safe_load_all(succeed("render", "-", stdin=stdin))
    assert application["spec"]["arguments"] == texts
    assert set(application["spec"]["driver"]["annotations"]) == set(texts)
