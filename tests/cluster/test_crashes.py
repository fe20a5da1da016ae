"""The operator is killed after each of its writes in turn, before it hears the answer."""

import threading
import time

import pytest

from support.manifests import PASSWORD, config_map, pipeline, plan, run, secret, source, versioned
from testbed.operator_process import Operator
from testbed.programs import wait_for
from testbed.proxy import Drop, Faults


class KillAfterEachWrite(Faults):
    """No operator lives to make two writes, so every gap between two writes gets its crash."""

    def __init__(self, space):
        self.space, self.strikes = space, 0
        self.proxy = space.proxy(self)
        self._done, self._lock = threading.Event(), threading.Lock()
        self._reviver = threading.Thread(target=self._revive)
        self._reviver.start()
        space.cleanup.callback(self.stop)

    def after(self, request, code):
        if request.is_write and code < 300:
            with self._lock:
                self.space.operator.kill()
                self.strikes += 1
            raise Drop

    def _revive(self):
        while not self._done.wait(0.01):
            with self._lock:
                if self.space.operator is None or not self.space.operator.is_running:
                    self.space.operator = Operator(
                        self.space.plane, f"--namespace={self.space.name}", proxy=self.proxy.port
                    )

    def stop(self):
        self._done.set()
        self._reviver.join()
        self.space.operator.kill()


class LoseEachAnswer(Faults):
    """Every write happens and seems to fail, and the watches show it only later."""

    def __init__(self, space):
        self.strikes = 0
        self.proxy = space.proxy(self)
        space.start(proxy=self.proxy.port)

    def after(self, request, code):
        if request.is_write and code < 300:
            self.strikes += 1
            raise Drop

    def event(self, request, line):
        time.sleep(0.15)
        return line


@pytest.fixture(params=[KillAfterEachWrite, LoseEachAnswer])
def faults(request, empty_space):
    return request.param(empty_space)


def test_batch_runs_start_exactly_once(faults, empty_space):
    space = empty_space
    settings = {"application": {"timeToLiveSeconds": 0}, "runPolicy": {"historyLimit": 1}}
    versions = []
    for manifest in (versioned("1", **settings), versioned("2", **settings), run("by-hand", values={"version": "3"})):
        space.apply(manifest)
        versions.append(space.finish()["version"])
        wait_for("the application to expire", lambda: not space.names("sparkapplications"))
    space.run("by-hand", "Succeeded")
    space.pipeline("Succeeded")
    assert versions == ["1", "2", "3"]
    assert (space.entry()["sequence"], len(space.names("sparkpipelineruns"))) == (2, 2)
    assert [w.plural for w in faults.proxy.writes() if w.method == "POST"].count("sparkapplications") == 3
    assert faults.strikes >= 24


def test_a_stream_is_replaced_exactly_once(faults, empty_space):
    space = empty_space
    space.apply(versioned("1", stream=True))
    old = space.started()
    space.run_driver(old)
    space.apply(versioned("2", stream=True))
    space.release_driver(old)
    new = space.started()
    space.run_driver(new)
    space.pipeline("Streaming")
    assert space.run(old, "Replaced")["status"]["phase"] == "Cancelled"
    assert (space.names("sparkapplications"), space.parameters(new)["version"], space.entry()["sequence"]) == (
        [new],
        "2",
        2,
    )


def crash_after(space, method, plural, number=1):
    class Crash(Faults):
        seen = 0

        def after(self, request, code):
            self.seen += (request.method, request.plural) == (method, plural)
            if self.seen == number:
                space.operator.kill()
                raise Drop

    space.start(proxy=space.proxy(Crash()).port)


def restart_after_the_crash(space, *edits):
    wait_for("the crash", lambda: not space.operator.is_running)
    space.apply(*edits)
    space.start()


@pytest.mark.parametrize(("plural", "versions"), [("sparkpipelineruns", ["2"]), ("configmaps", ["1", "2"])])
def test_an_edit_during_a_crash_is_run_once(empty_space, plural, versions):
    """Before its ConfigMap a run takes the edit; after it, the run is committed and the edit gets the next."""
    space = empty_space
    crash_after(space, "POST", plural)
    space.apply(config_map("c", {"version": "1"}), pipeline(plan=plan("select $version"), valuesFrom=[source("c")]))
    restart_after_the_crash(space, config_map("c", {"version": "2"}))
    assert [space.finish()["version"] for _ in versions] == versions
    space.pipeline("Succeeded")
    assert space.entry()["sequence"] == len(versions)


def test_a_failed_read_is_a_retry_and_never_a_missing_value(empty_space):
    space = empty_space

    class FailReads(Faults):
        failures = 0

        def before(self, request):
            if request.path.endswith("/configmaps/c") and self.failures < 3:
                self.failures += 1
                return 500
            return None

    space.apply(
        config_map("c", {"a": "real"}),
        pipeline(plan=plan("select '${a:default}'"), valuesFrom=[source("c", optional=True)]),
    )
    space.start(proxy=space.proxy(FailReads()).port)
    assert space.finish()["a"] == "real"
    assert space.operator.metric('errors_total{kind="unavailable"}') == 3


def test_a_run_that_is_deactivated_before_it_starts_is_owed(empty_space):
    space = empty_space
    crash_after(space, "PUT", "sparkpipelines", 2)
    space.apply(versioned("1"))
    restart_after_the_crash(space, versioned("1", activeEnvironments=[]))
    wait_for("the run to be given up", lambda: space.entry()["phase"] == "Cancelled")
    space.apply(versioned("1"))
    assert space.finish()["version"] == "1"
    space.pipeline("Succeeded")


def test_a_committed_stream_is_replaced_by_the_batch_that_it_was_edited_into(empty_space):
    space = empty_space
    crash_after(space, "POST", "configmaps")
    space.apply(versioned("1", stream=True))
    restart_after_the_crash(space, versioned("2"))
    space.run(space.names("sparkpipelineruns")[0], "Replaced")
    assert space.finish()["version"] == "2"


def test_a_secret_that_changes_during_a_crash_restarts_the_stream(empty_space):
    space = empty_space
    crash_after(space, "POST", "sparkapplications")
    space.apply(secret("db", password="old"), versioned("1", stream=True, secrets=PASSWORD))
    restart_after_the_crash(space, secret("db", password="new"))
    space.run(space.names("sparkpipelineruns")[0], "SecretChanged")
    space.started()
