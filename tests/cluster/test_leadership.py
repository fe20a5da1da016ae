import signal
import time

from support.manifests import versioned
from testbed.programs import wait_for
from testbed.proxy import Faults


def elect(space, **options):
    return space.start("--lease-seconds=6", elects=True, **options)


def test_with_the_leader_killed_amid_50_runs_the_other_finishes_each_exactly_once(empty_space):
    space = empty_space

    class KillMidway(Faults):
        applications = 0

        def after(self, request, code):
            self.applications += (request.method, request.plural) == ("POST", "sparkapplications")
            if self.applications >= 25:
                leader.kill()

    first, second = space.proxy(KillMidway()), space.proxy()
    leader = elect(space, proxy=first.port)
    wait_for("a leader", lambda: leader.metric("leader"))
    standby = elect(space, proxy=second.port)
    assert standby.metric("leader") == 0
    space.apply(*(versioned("1", f"p{number}") for number in range(50)))
    wait_for("every application", lambda: len(space.names("sparkapplications")) == 50)
    for name in space.names("sparkapplications"):
        space.report(name, "COMPLETED")
    for number in range(50):
        assert space.pipeline("Succeeded", f"p{number}")["status"]["environments"][0]["sequence"] == 1
    assert len(space.names("sparkpipelineruns")) == len(space.names("sparkapplications")) == 50
    assert not leader.is_running
    assert 0 < [w.plural for w in second.writes() if w.method == "POST"].count("sparkapplications") <= 25

    assert standby.stop() == 0
    assert not space.plane.client.within("sparkpipe-system").get("leases", "sparkpipe")["spec"].get("holderIdentity")


def test_a_leader_that_cannot_renew_stops_writing_before_another_takes_over(empty_space):
    space = empty_space

    class RefuseRenewals(Faults):
        is_on, last_write = False, 0

        def before(self, request):
            if request.is_write:
                self.last_write = time.monotonic()
            return 500 if self.is_on and request.plural == "leases" else None

    faults = RefuseRenewals()
    leader = elect(space, proxy=space.proxy(faults).port)
    wait_for("a leader", lambda: leader.metric("leader"))
    standby = elect(space)
    faults.is_on, refused_since, number = True, time.monotonic(), 0
    while leader.is_running:
        space.apply(versioned("1", f"p{(number := number + 1)}"))
        time.sleep(0.1)
    assert (leader.popen.returncode, standby.metric("leader")) == (1, 0)
    assert refused_since + 1 < faults.last_write < refused_since + 5
    wait_for("the takeover", lambda: standby.metric("leader"))
    assert standby.stop() == 0


def test_a_leader_that_was_paused_past_its_lease_writes_nothing_more(empty_space):
    space, proxy = empty_space, empty_space.proxy()
    leader = elect(space, proxy=proxy.port)
    wait_for("a leader", lambda: "every watch has listed" in leader.log())
    leader.popen.send_signal(signal.SIGSTOP)
    space.apply(versioned("1"))
    successor = elect(space)
    space.started()
    leader.popen.send_signal(signal.SIGCONT)
    assert (leader.popen.wait(20), proxy.writes()) == (1, [])
    assert successor.stop() == 0
