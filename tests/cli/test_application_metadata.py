import pytest

from support.cli import Rendered, as_text, diagnostics, fault, sparkpipe
from support.manifests import pipeline

BACKUP = "velero.io/exclude-from-backup"
TOP = {"labels": {"team": "data", "tier": "low"}, "annotations": {"example.com/run": "${run.name}: ${note}"}}
STAGES = {
    "dev": {},
    "staging": {"applicationMetadata": {"labels": {"tier": "${tier}"}}, "values": {"tier": "high"}},
    "prod": {"extends": "staging"},
}
MANIFEST = pipeline(applicationMetadata=TOP, values={"note": "a: b\n# c"}, environments=STAGES)


def test_it_is_inherited_and_goes_on_the_application_alone():
    rendered = Rendered(MANIFEST, flags=["-e", "prod", "--run-name", "r"])
    ours, theirs = rendered.config_map["metadata"], rendered.application["metadata"]
    assert theirs["labels"] == {**ours["labels"], "team": "data", "tier": "high"}
    assert theirs["annotations"] == {**ours["annotations"], "example.com/run": "r: a: b\n# c"}
    assert [key for key in ours["labels"] if not key.startswith("sparkpipe.dev/")] == [BACKUP]
    assert ours["labels"][BACKUP] == "true"
    assert diagnostics(MANIFEST, severity="warning") == []


def test_it_is_no_part_of_the_revision_and_shows_in_a_diff():
    assert Rendered(MANIFEST, flags=["-e", "prod"]).revision == Rendered(pipeline()).revision
    assert (
        "-    tier: low\n+    tier: high\n" in sparkpipe("diff", "-", "-edev", "-eprod", stdin=as_text(MANIFEST)).stdout
    )


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        ({"labels": {"sparkpipe.dev/run": "a"}}, "is the operator's to set"),
        ({"annotations": {"sparkpipe.dev/revision": "a"}}, "is the operator's to set"),
        ({"labels": {BACKUP: "false"}}, "is the operator's to set"),
        ({"labels": {"a b": "c"}}, "is not a valid key"),
        ({"annotations": {"a/b/c": "c"}}, "is not a valid key"),
        ({"labels": {"time": "${run.time}"}}, "is not a valid label value"),
        ({"labels": {"a": 1}}, "put it in quotes"),
        ({"annotations": {"a": "${password}"}}, "cannot be used here"),
        ({"annotations": {"a": "x" * 300_000}}, "limit of 255 KiB"),
        ({"name": "a"}, "unknown field `name`"),
    ],
)
def test_what_the_cluster_would_refuse_is_refused(metadata, message):
    found = fault(pipeline(applicationMetadata=metadata))
    assert found.startswith("spec.applicationMetadata.")
    assert message in found
