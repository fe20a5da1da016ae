"""The operator is ready only while it can do its work, and one lost namespace does not stop the others."""

import json

import pytest

from support.manifests import versioned
from support.space import Space
from testbed.control_plane import RELEASE_NAMESPACE
from testbed.operator_process import Operator
from testbed.programs import wait_for
from testbed.proxy import Drop, Faults


class Outage(Faults):
    def before(self, request):
        raise Drop


class Refuse(Faults):
    def __init__(self, plural, methods=("GET", "POST", "PUT")):
        self.plural, self.methods = plural, methods

    def before(self, request):
        return 403 if request.plural == self.plural and request.method in self.methods else None


def start(space, *flags, **options):
    space.operator = Operator(space.plane, *flags, **options)
    space.cleanup.callback(space.operator.kill)
    return space.operator


@pytest.mark.parametrize(
    ("faults", "complaint"),
    [
        (Outage(), "cannot take the Lease"),
        (Refuse("leases"), "cannot take the Lease"),
        (Refuse("leases", ("POST", "PUT")), "cannot take the Lease"),
        (Refuse("pods"), "the watch failed"),
    ],
)
def test_the_operator_is_not_ready_until_it_can_work(empty_space, faults, complaint):
    proxy = empty_space.proxy(faults)
    operator = start(empty_space, f"--namespace={empty_space.name}", proxy=proxy.port, elects=True)
    wait_for("the refusal", lambda: complaint in operator.log())
    wait_for("its readiness to say so", lambda: operator.fetch("/readyz")[0] == 503, 1)
    assert operator.fetch("/healthz")[0] == 200
    proxy.faults = Faults()
    wait_for("it to lead", lambda: "every watch has listed" in operator.log())
    assert operator.fetch("/readyz")[0] == 200
    assert operator.stop() == 0


@pytest.mark.parametrize("is_standby", [False, True])
def test_an_operator_that_loses_the_api_server_is_no_longer_ready(empty_space, is_standby):
    if is_standby:
        leader = empty_space.start(elects=True)
        empty_space.cleanup.callback(leader.stop)
    proxy = empty_space.proxy()
    operator = empty_space.start(proxy=proxy.port, elects=is_standby)
    proxy.faults = Outage()
    wait_for("it to notice", lambda: operator.fetch("/readyz")[0] == 503, 15)
    proxy.faults = Faults()
    operator.wait_until_ready()


def test_a_namespace_that_is_gone_or_forbidden_stops_no_other(plane, empty_space):
    good = empty_space
    gone, forbidden = (Space(plane, f"{good.name}-{fate}", good.cleanup) for fate in ("gone", "forbidden"))
    settings = {"namespaces": [good.name, gone.name, forbidden.name], "crds": {"install": False}}
    plane.install_chart("--set-json", json.dumps(settings), release="listed")
    plane.run("kubectl", "delete", "namespace", gone.name)
    role = f"listed-sparkpipe-{RELEASE_NAMESPACE}"
    forbidden.kubectl("delete", "rolebinding", role)

    forbidden.operator = operator = start(good, deployment="listed-sparkpipe").wait_until_ready()
    for space in (good, forbidden):
        space.apply(versioned("1"))
    good.finish()
    good.pipeline("Succeeded")
    assert (operator.metric("forbidden_namespaces"), forbidden.names("sparkpipelineruns")) == (2, [])
    assert f'namespace="{gone.name}"' in operator.log()

    account = f"--serviceaccount={RELEASE_NAMESPACE}:listed-sparkpipe"
    forbidden.kubectl("create", "rolebinding", role, f"--role={role}", account)
    forbidden.finish()
    forbidden.pipeline("Succeeded")
    assert operator.metric("forbidden_namespaces") == 1
