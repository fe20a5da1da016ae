"""Proxies, tokens that expire, and a server that asks for patience."""

import base64
import itertools
import json
import time

import pytest
import yaml

from support.cli import sparkpipe
from support.manifests import pipeline, versioned
from support.network import Issuer, Tunnel
from testbed.proxy import Faults

PASSWORD = "c4nary@Pw"
ENCODED = "c4nary%40Pw"


@pytest.fixture
def space(space):
    space.apply(pipeline(runPolicy={"trigger": "Manual"}))
    space.pipeline("WaitingForTrigger")
    return space


def kubeconfig(space, path, user=None, **cluster):
    config = json.loads(space.plane.kubeconfig.read_text())
    config["clusters"][0]["cluster"].update(cluster)
    config["users"][0]["user"] = user or config["users"][0]["user"]
    path.write_text("# A comment of the user's.\n" + yaml.safe_dump(config))
    return path


def status(space, config, **variables):
    return sparkpipe("status", "demo", "-n", space.name, variables={"KUBECONFIG": str(config), **variables})


@pytest.mark.parametrize("proxy", [f"http://user:{ENCODED}@127.0.0.1:1", f"not a URL {PASSWORD}"])
def test_a_proxy_that_does_not_apply_is_left_alone(space, proxy):
    done = status(space, space.plane.kubeconfig, HTTPS_PROXY=proxy, NO_PROXY="127.0.0.1,")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("scheme", ["http", "https", "socks5"])
@pytest.mark.parametrize("source", ["variable", "kubeconfig"])
def test_a_cluster_is_reached_through_a_proxy_that_wants_a_password(space, tmp_path, scheme, source):
    tunnel = Tunnel(space.plane, scheme, "user", PASSWORD)
    space.cleanup.callback(tunnel.stop)

    def attempt(password):
        url = f"{scheme}://user:{password}@127.0.0.1:{tunnel.port}"
        cluster = {"server": "https://cluster.invalid:6443", "tls-server-name": "kubernetes"}
        config = kubeconfig(space, tmp_path / "config", **cluster, **{"proxy-url": url if source != "variable" else ""})
        variables = {"HTTPS_PROXY": url} if source == "variable" else {}
        return status(space, config, SSL_CERT_FILE=str(space.plane.certificate), **variables)

    done = attempt(ENCODED)
    assert (done.returncode, tunnel.targets) == (0, {"cluster.invalid:6443"}), done.stderr
    refused = attempt(ENCODED + "x")
    assert refused.returncode == 1
    assert "c4nary" not in refused.stderr


@pytest.mark.parametrize("url", [f"ftp://user:{ENCODED}@proxy", f"http://user:{PASSWORD} x@proxy"])
def test_a_bad_proxy_is_named_without_its_password(space, tmp_path, url):
    config = kubeconfig(space, tmp_path / "config", server="https://cluster.invalid")
    done = status(space, config, HTTPS_PROXY=url)
    assert (done.returncode, "HTTPS_PROXY is not the URL" in done.stderr, "c4nary" in done.stderr) == (1, True, False)


def test_an_expired_oidc_token_is_renewed_once_and_saved_for_kubectl(space, tmp_path):
    space.kubectl("create", "rolebinding", "v", "--clusterrole=view", f"--serviceaccount={space.name}:default")
    issuer = Issuer(space.plane, space.kubectl("create", "token", "default").strip())
    space.cleanup.callback(issuer.stop)
    expired = "e30." + base64.urlsafe_b64encode(b'{"exp": 1}').decode().rstrip("=") + ".x"
    settings = {
        "idp-issuer-url": issuer.url,
        "idp-certificate-authority": str(space.plane.certificate),
        "client-id": "cli",
        "id-token": expired,
        "refresh-token": "refresh-1",
    }
    config = kubeconfig(space, tmp_path / "config", {"auth-provider": {"name": "oidc", "config": settings}})
    config.chmod(0o600)
    before = config.read_text()
    for _ in range(2):
        done = status(space, config)
        assert (done.returncode, done.stderr, issuer.refresh_token) == (0, "", "refresh-2")
    assert config.read_text() == before.replace(expired, issuer.id_token).replace("refresh-1", "refresh-2")
    assert config.stat().st_mode & 0o777 == 0o600
    assert "demo" in space.kubectl("get", "sparkpipelines", "--kubeconfig", config)

    config.write_text(before)
    done = status(space, config)
    assert (done.returncode, "log in again" in done.stderr, "refresh-1" in done.stderr) == (1, True, False)


class Throttle(Faults):
    """Answers the first tries of each request to create one kind with 429, and a pause of a second."""

    retry_after = 1

    def __init__(self, plural, refusals):
        self.plural, self.refusals, self.tries = plural, refusals, {}

    def before(self, request):
        if (request.method, request.plural) != ("POST", self.plural):
            return None
        times = self.tries.setdefault(request.body, [])
        times.append(time.monotonic())
        return 429 if len(times) <= self.refusals else None

    def pauses(self):
        return [later - earlier for times in self.tries.values() for earlier, later in itertools.pairwise(times)]


def test_a_backfill_waits_as_long_as_it_is_told_and_goes_on(space):
    throttle = Throttle("sparkpipelineruns", refusals=1)
    config = space.plane.write_kubeconfig("slow", space.plane.client.token, space.name, space.proxy(throttle).port)
    done = sparkpipe("backfill", "demo", "--from=2024-01-01", "--to=2024-01-03", "--kubeconfig", config)
    assert (done.returncode, len(space.names("sparkpipelineruns"))) == (0, 3), done.stderr
    assert [pause >= 1 for pause in throttle.pauses()] == [True] * 3


def test_the_operator_waits_as_long_as_it_is_told(empty_space):
    throttle = Throttle("sparkapplications", refusals=2)
    empty_space.start(proxy=empty_space.proxy(throttle).port)
    empty_space.apply(versioned("1"))
    empty_space.finish()
    assert [pause >= 1 for pause in throttle.pauses()] == [True] * 2
