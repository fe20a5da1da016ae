"""Plain text that looks secret is warned of and never repeated, and what only points to a secret is left alone."""

import pytest
import yaml

from support.cli import diagnostics, sparkpipe
from support.manifests import PASSWORD, pipeline, reading

CANARY = "c4nary-Pw"
AZURE = "shop.dfs.core.windows.net"
LOGIN = 'org.example.PlainLoginModule required username="etl" password={};'
PLAIN = [
    {"arguments": ["--password", CANARY]},
    {"arguments": [f"--api-token={CANARY}"]},
    {"hadoopConf": {f"fs.azure.account.key.{AZURE}": CANARY}},
    {"hadoopConf": {f"fs.azure.account.oauth2.client.secret.{AZURE}": CANARY}},
    {"sparkConf": {"spark.hadoop.fs.azure.sas.box.shop.blob.core.windows.net": f"sv=2024&sig={CANARY}"}},
    {"sparkConf": {"spark.kafka.sasl.jaas.config": LOGIN.format(f'"{CANARY}"')}},
    {"sparkConf": {"spark.sql.catalog.lake.credential": f"client:{CANARY}"}},
    {"sparkConf": {"spark.kubernetes.driverEnv.DB_PASSWORD": CANARY}},
    {
        "sparkConf": {
            "spark.executor.extraJavaOptions": f"-Da=${{db_password}} -Djavax.net.ssl.keyStorePassword={CANARY}"
        }
    },
    {"driver": {"javaOptions": f"-Xss1m -Ddb.password={CANARY}"}},
    {"executor": {"envVars": {"DB_PASSWORD": CANARY}}},
    {"executor": {"envVars": {"JAVA_TOOL_OPTIONS": f"-Ddb.password={CANARY}"}}},
    {"driver": {"env": [{"name": "AWS_SECRET_ACCESS_KEY", "value": f"/{CANARY}/K7x"}]}},
    {"driver": {"template": {"spec": {"containers": [{"env": [{"name": "API_KEY", "value": CANARY}]}]}}}},
]


@pytest.mark.parametrize("application", PLAIN)
@pytest.mark.parametrize("is_one_line", [False, True])
def test_it_gets_one_warning_that_does_not_repeat_it(application, is_one_line):
    manifest = pipeline(application=application, secrets=PASSWORD)
    (found,) = diagnostics(manifest, severity="warning")
    assert "secret, in plain text" in found
    text = yaml.safe_dump(manifest, default_flow_style=is_one_line, width=10_000)
    for output in ("text", "json", "github"):
        done = sparkpipe("lint", "-", f"--format={output}", stdin=text)
        assert (done.returncode, CANARY in done.stdout + done.stderr) == (0, False)


def test_a_plans_options_are_looked_at_too():
    options = {"kafka.sasl.jaas.config": LOGIN.format(f"'{CANARY}'")}
    assert "in plain text" in diagnostics(pipeline(plan=reading(**options)), severity="warning")[0]


@pytest.mark.parametrize(
    "application",
    [
        {"hadoopConf": {"fs.s3a.secret.key": "$${env.S3_SECRET}"}},
        {"sparkConf": {"spark.db.password": "$${env:DB_PASSWORD}", "spark.db.url": "jdbc:x://h?password=$${env.PW}"}},
        {"driver": {"env": [{"name": "DB_PASSWORD", "value": "$(FROM_SECRET)"}]}},
        {"driver": {"env": [{"name": "DB_PASSWORD", "valueFrom": {"secretKeyRef": {"name": "a", "key": "b"}}}]}},
        {"driver": {"envSecretKeyRefs": {"DB_PASSWORD": {"name": "a", "key": "b"}}}},
        {"sparkConf": {"spark.kubernetes.driver.secretKeyRef.DB_PASSWORD": "db:password"}},
        {"sparkConf": {"spark.executorEnv.GOOGLE_APPLICATION_CREDENTIALS": "/mnt/secrets/key.json"}},
        {"sparkConf": {"spark.mapr.user.secret": "etl-ticket", "spark.shop.tlsSecret": "shop-tls"}},
        {"sparkConf": {"spark.kerberos.renewal.credentials": "ccache"}},
        {"sparkConf": {"spark.kafka.sasl.jaas.config": LOGIN.format('"${db_password}"')}},
        {
            "hadoopConf": {
                f"fs.azure.account.auth.type.{AZURE}": "OAuth",
                f"fs.azure.sas.token.provider.type.{AZURE}": "a.B",
            }
        },
        {"arguments": ["--password-file", "/etc/pw", "--token", "--verbose", "--use-token=true", "password", "reset"]},
        {"arguments": ["--token", "${page}"], "driver": {"javaOptions": "-Dpage.token=${page}"}},
    ],
)
def test_these_are_no_secrets(application):
    manifest = pipeline(
        application=application, secrets=PASSWORD, parameters={"page": {"secret": False, "default": "a"}}
    )
    assert diagnostics(manifest) + diagnostics(manifest, severity="warning") == []


@pytest.mark.parametrize("value", ["hunter-two", "/wJalrXUtnFEMI/K7MDENG", "$${env.X:-hunter2}"])
def test_what_only_resembles_those_is_still_refused(value):
    (found,) = diagnostics(pipeline(application={"hadoopConf": {"fs.azure.client.secret": value}}))
    assert "looks like a secret" in found
