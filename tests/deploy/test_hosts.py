"""Faults of a real network, between three hosts, on a stock Dask cluster and on ranks.

The time-outs are a fraction of the usual ones, unless PARSUB_TEST_FULL_TIMES is set.
"""

import os
import signal
import time

import hosts as namespaces
import pytest
from processes import require, wait_for, write
from truth import assert_same, diagonal_problem

import parsub

pytestmark = pytest.mark.slow

BUDGET = 1500
RUN = ["model.py", "--max-evals", BUDGET, "--store", "disk/run.zarr", "--quiet"]
if os.environ.get("PARSUB_TEST_FULL_TIMES"):
    BRIEF, LONG, SILENCE, TIMES = 20, 60, 30, {}
else:  # Dask's least time-out for TCP is 11 s, which a long outage must exceed.
    BRIEF, LONG, SILENCE = 3, 14, 6
    TIMES = {"PARSUB_SILENCE": "6", "PARSUB_WORKER_WAIT": "30"}
    TIMES |= {"DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s"}
QUICK_STOP = {"PARSUB_WORKER_WAIT": "15"} if TIMES else {}

both = pytest.mark.parametrize("kind", ["stock", "ranks"])


@pytest.fixture(scope="module")
def expected():
    return parsub.solve(diagonal_problem(), max_evals=BUDGET)


@pytest.fixture
def hosts(tmp_path):
    require(namespaces.IS_POSSIBLE, "needs root, and Debian's iproute2 and nftables")
    (tmp_path / "disk").mkdir()
    with namespaces.Hosts(tmp_path, TIMES) as made:
        yield made
    for log in tmp_path.glob("*.log"):  # Shown if the test has failed.
        print(f"--- {log.name}\n{log.read_text()}")


def begun(hosts, kind, run=RUN):
    return getattr(hosts, f"run_on_{kind}")(*run)


def working(hosts, kind):
    driver = begun(hosts, kind)
    hosts.wait_for_calls("a", "b")
    hosts.fault_time = time.monotonic()
    return driver


def ending(hosts, driver, expected):
    """The exit code, within two minutes of the fault. The store has the bits, or gets them."""
    (hosts.folder / "quick").touch()
    code = driver.wait(120 - time.monotonic() + getattr(hosts, "fault_time", time.monotonic()))
    assert "Traceback" not in hosts.log("driver")
    store = hosts.folder / "disk/run.zarr"
    result = parsub.solve(diagonal_problem(), max_evals=BUDGET, store=store) if code else None
    assert_same(result or parsub.load(store), expected)
    return code


@both
def test_a_host_that_is_silent_for_a_while_goes_on(hosts, kind, expected):
    driver = working(hosts, kind)
    hosts.cut("b")
    time.sleep(BRIEF)
    hosts.mend()
    hosts.wait_for_calls("a", "b")
    assert ending(hosts, driver, expected) == 0


@both
def test_a_host_that_is_silent_for_good_is_dropped(hosts, kind, expected):
    driver = working(hosts, kind)
    hosts.cut("b")
    assert ending(hosts, driver, expected) == 0
    if kind == "ranks":  # Or mpiexec would wait for them.
        assert [rank.wait(60) for rank in hosts.workers.values()] == [0, 0]


@both
def test_all_hosts_are_silent_for_long(hosts, kind, expected):
    driver = working(hosts, kind)
    hosts.cut("a", "b")
    time.sleep(LONG)
    hosts.mend()
    if kind == "ranks":
        hosts.wait_for_calls("a", "b")
    code = ending(hosts, driver, expected)
    assert "The run has no worker. It stops after" in hosts.log("driver")
    # Dask's own workers end with their connection.
    assert code == 0 or (kind, code, "no worker for" in hosts.log("driver")) == ("stock", 75, True)


@both
@pytest.mark.parametrize("whole_host", [False, True])
def test_a_frozen_worker_is_named_and_its_work_goes_on(hosts, kind, whole_host, expected):
    driver = working(hosts, kind)
    if whole_host:
        hosts.signal("b", signal.SIGSTOP)
    else:
        hosts.caller("b").suspend()
    wait_for(lambda: "on node-b has been silent" in hosts.log("driver"))
    if whole_host:
        hosts.wait_for_calls("a")
    elif kind == "ranks":
        hosts.wait_for_calls("b")  # It has been replaced.
    assert ending(hosts, driver, expected) == 0


@both
def test_a_call_that_holds_the_gil_is_left_alone(hosts, kind, expected):
    """Also by a scheduler that would end its worker."""
    hosts.environment["DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL"] = f"{1.5 * SILENCE}s"
    driver = working(hosts, kind)
    write(hosts.folder / "seconds", str(3 * SILENCE)).rename(hosts.folder / "hold")
    wait_for((hosts.folder / "held").exists)
    assert ending(hosts, driver, expected) == 0
    assert hosts.count() == BUDGET and "silent" not in hosts.log("driver")


@both
def test_workers_that_accept_no_connection_are_named(hosts, kind, expected):
    hosts.environment |= QUICK_STOP
    for host in "ab":
        hosts.drop(host, "tcp flags & (syn | ack) == syn")
    assert ending(hosts, begun(hosts, kind), expected) == 75 and not hosts.count()
    said = hosts.log("driver")
    assert "firewall" in said and all(namespaces.ADDRESSES[host] in said for host in "ab")


def test_a_worker_that_ceases_to_accept_connections_is_dropped(hosts, expected):
    """Its heartbeats go on, and it takes tasks whose results nobody can fetch."""
    driver = working(hosts, "stock")
    hosts.drop("b", "tcp sport != 8786")
    wait_for(lambda: "firewall" in hosts.log("driver"))
    assert ending(hosts, driver, expected) == 0


def test_ranks_that_cannot_reach_the_driver_say_so(hosts, expected):
    hosts.environment |= QUICK_STOP
    hosts.cut("a", "b")
    assert ending(hosts, begun(hosts, "ranks"), expected) == 75
    assert [rank.wait(60) for rank in hosts.workers.values()] == [0, 0]
    assert "node-a (10.77.0.2) cannot reach the driver" in hosts.log("a")


@pytest.mark.parametrize(
    ("kind", "blow"), [("stock", "SIGKILL"), ("stock", "SIGSTOP"), ("ranks", "SIGKILL")]
)
def test_a_dead_scheduler_gives_one_sentence(hosts, kind, blow, expected):
    hosts.environment |= QUICK_STOP
    driver = working(hosts, kind)
    hosts.scheduler.send_signal(getattr(signal, blow))
    if kind == "stock":
        driver.wait(120)
        assert ending(hosts, driver, expected) == 1
        assert hosts.log("driver").splitlines()[-1].startswith("parsub: error: The Dask scheduler")
        assert blow == "SIGSTOP" or hosts.log("driver").count("\n") == 1
    else:
        assert ending(hosts, driver, expected) == -signal.SIGKILL
        assert [rank.wait(60) for rank in hosts.workers.values()] == [0, 0]
        assert hosts.log("a").count("\n") == 1 and "cannot reach the driver" in hosts.log("a")


@both
def test_a_store_that_workers_cannot_see_is_found_before_any_evaluation(hosts, kind, expected):
    hosts.environment |= QUICK_STOP
    for host in "b" if kind == "stock" else "ab":
        hosts.hide(host, hosts.folder / "disk")
    assert ending(hosts, begun(hosts, kind), expected) == 1 and not hosts.count()
    if kind == "stock":
        assert "on node-b cannot see the store" in hosts.log("driver")
    else:
        assert "must run the same command and see that folder" in hosts.log("driver")
        assert hosts.workers["b"].wait(60) == 0 and "Task 2 on node-b" in hosts.log("b")


@pytest.mark.parametrize(
    ("fake", "words"),
    [
        (
            "import numpy; numpy.__version__ = '2.0.1' if numpy.__version__ > '2.1' else '2.1.0'",
            "on node-b has NumPy 2.",
        ),
        ("import parsub; parsub.__version__ = '9.0'", "on node-b has parsub 9.0, and the driver"),
        (
            "import sys; sys.modules['parsub'] = None",
            "on 10.77.0.3 cannot import this release of parsub",
        ),
    ],
)
def test_a_host_with_other_software_is_named_before_any_evaluation(hosts, fake, words, expected):
    write(hosts.folder / "disk/sitecustomize.py", fake)
    hosts.preludes["b"] = "export PYTHONPATH=$PWD/disk:$PYTHONPATH"
    assert ending(hosts, begun(hosts, "stock"), expected) == 1 and not hosts.count()
    assert words in hosts.log("driver")


def test_a_host_without_the_simulator_is_named_before_any_evaluation(hosts):
    (programs := hosts.folder / "programs").mkdir()
    write(programs / "simulate", "#!/bin/sh", f"echo >> {hosts.folder}/calls").chmod(0o700)
    hosts.hide("b", programs)
    problem = '[variables]\nx = [0, 1]\n[objectives]\nf = "min"\n[command]'
    write(hosts.folder / "problem.toml", problem, 'argv = ["programs/simulate", "{x}"]')
    assert begun(hosts, "stock", ["problem.toml"]).wait(120) == 1 and not hosts.count()
    assert f"on node-b cannot run the program {programs}/simulate" in hosts.log("driver")
