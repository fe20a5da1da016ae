import resource
import time

from support.hostile import HOSTILE
from support.manifests import versioned
from support.space import conditions
from testbed.programs import wait_for
from testbed.proxy import Faults

CAP = 256 << 20


def test_the_operator_refuses_each_by_name_under_a_memory_cap_and_goes_on(space):
    resource.prlimit(space.operator.popen.pid, resource.RLIMIT_AS, (CAP, CAP))
    for name, (documents, limit) in HOSTILE.items():
        for document in reversed(documents):
            space.client.create(document)
        message = conditions(space.pipeline("InvalidSpec"))["Stalled"]["message"]
        assert limit in message, name
        assert len(message.encode()) <= 1000
        space.client.delete("sparkpipelines", "demo")
        space.client.delete("configmaps", "c")
    space.apply(versioned("1"))
    space.finish()
    space.pipeline("Succeeded")


def test_a_pipeline_whose_every_write_fails_backs_off_and_starves_no_other(empty_space):
    class RefuseOne(Faults):
        def before(self, request):
            return 500 if "/broken" in request.path else None

    space, proxy = empty_space, empty_space.proxy(RefuseOne())
    space.apply(*(versioned("1", f"broken-{number}") for number in range(20)))
    started = time.monotonic()
    space.start(proxy=proxy.port)
    space.apply(versioned("1"))
    space.finish()
    space.pipeline("Succeeded")

    wait_for("seven attempts", lambda: sum("/broken-0/" in write.path for write in proxy.writes()) >= 7)
    # Six pauses that double from 50 to 100 ms take at least this long.
    assert time.monotonic() - started > 3.15
