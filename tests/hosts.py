"""Three hosts on one machine, in network namespaces with no route out, and clusters on them."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
import uuid
from contextlib import suppress

import psutil
from processes import ENVIRONMENT, P, lines_in, wait_for, write

ADDRESSES = {"head": "10.77.0.1", "a": "10.77.0.2", "b": "10.77.0.3"}
PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
IS_POSSIBLE = os.geteuid() == 0 and all(shutil.which(n, path=PATH) for n in ("ip", "nft"))
_SCHEDULER = f"tcp://{ADDRESSES['head']}:8786"
_LISTENING = "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host"

# A call takes a tenth of a second until the file "quick" exists, so a fault meets calls under way.
MODEL = """
import ctypes, os, socket, time

def noted(x):
    with open("calls", "a") as calls:
        print(socket.gethostname(), os.getpid(), *x, file=calls)
    try:
        os.rename("hold", "held")
        ctypes.PyDLL(None).sleep(int(open("held").read()))
    except FileNotFoundError:
        time.sleep(0 if os.path.exists("quick") else 0.1)
    return f(x)

problem = parsub.ParetoProblem(noted, [(-2, 2)] * 2)
"""


class Hosts:
    """Processes run in `folder`, and write their messages to files there."""

    def __init__(self, folder, environment):
        self.folder, self._prefix = folder, f"parsub-{uuid.uuid4().hex[:8]}"
        self.environment = ENVIRONMENT | {"PATH": PATH, "TMPDIR": str(folder)} | environment
        self.preludes = dict.fromkeys(
            ADDRESSES, "true"
        )  # Shell commands, in a private mount table.
        self.workers, self.scheduler, self._started = {}, None, []
        write(folder / "model.py", P, MODEL)

    def __enter__(self):
        switch = self._name("switch")
        self._ip(f"netns add {switch}", f"-n {switch} link add br0 up type bridge")
        for host, address in ADDRESSES.items():
            own = self._name(host)
            self._ip(
                f"netns add {own}",
                f"-n {switch} link add to-{host} type veth peer name eth0 netns {own}",
                f"-n {switch} link set to-{host} master br0 up",
                f"-n {own} address add {address}/24 dev eth0",
                f"-n {own} link set eth0 up",
                f"-n {own} link set lo up",
            )
        return self

    def __exit__(self, *_):
        for host in ADDRESSES:
            self.signal(host, signal.SIGKILL)
        for process in self._started:
            process.wait()
        self._ip(*(f"netns delete {self._name(host)}" for host in (*ADDRESSES, "switch")))

    def start(self, host, name, *arguments, **variables):
        script = f'hostname node-{host} && {self.preludes[host]} && exec "$@"'
        command = ["ip", "netns", "exec", self._name(host), "unshare", "--uts", "sh", "-c", script]
        with open(self.folder / f"{name}.log", "a") as log:
            options = {
                "stdin": subprocess.DEVNULL,
                "stdout": log,
                "stderr": log,
                "cwd": self.folder,
            }
            command += ["sh", sys.executable, "-m", *map(str, arguments)]
            process = subprocess.Popen(command, env=self.environment | variables, **options)
        self._started.append(process)
        return process

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def signal(self, host, number):
        """To all that was started there."""
        for pid in self._ip(f"netns pids {self._name(host)}").split():
            with suppress(ProcessLookupError):
                os.kill(int(pid), number)

    def drop(self, host, rule):
        """Packets are dropped on arrival, so that the sender sees no error."""
        chain = f"chain arrivals {{ type filter hook input priority 0; iif eth0 {rule} drop; }}"
        self._nft(host, f"table inet cut {{ {chain}; }}")

    def cut(self, *hosts):
        others = f"ip saddr {{ {', '.join(ADDRESSES[host] for host in hosts)} }}"
        for host in ADDRESSES:
            self.drop(host, "meta nfproto ipv4" if host in hosts else others)

    def mend(self):
        for host in ADDRESSES:
            self._nft(host, "flush ruleset")

    def hide(self, host, folder):
        self.preludes[host] = f"mount -t tmpfs none {shlex.quote(str(folder))}"

    def calls(self):
        """Each as its host, its process and its point."""
        lines = (self.folder / "calls").read_text().splitlines() if self.count() else []
        return [line.removeprefix("node-").split(" ", 2) for line in lines]

    def count(self):
        return lines_in(self.folder / "calls")

    def wait_for_calls(self, *hosts):
        before = self.count()
        wait_for(lambda: {call[0] for call in self.calls()[before:]} >= {*hosts} or time.sleep(0.1))

    def caller(self, host):
        """The worker, even if it made its last call in a process of its own."""
        process = psutil.Process(int([call for call in self.calls() if call[0] == host][-1][1]))
        while "parsub.engine.workers.function_process" in process.cmdline():
            process = process.parent()
        return process

    def run_on_stock(self, *run):
        """Dask's own programs, with a nanny on one host. Returns the driver."""
        if not self.workers:
            scheduler = "distributed.cli.dask_scheduler", *_LISTENING, ADDRESSES["head"]
            self.scheduler = self.start("head", "scheduler", *scheduler)
            self.start_stock_workers()
            wait_for(lambda: self.log("scheduler").count("Register worker") == 2)
        return self.start("head", "driver", "parsub", "run", *run, "--scheduler", _SCHEDULER)

    def start_stock_workers(self):
        """Those that are not running."""
        for host, nanny in ("a", "--nanny"), ("b", "--no-nanny"):
            if host not in self.workers or self.workers[host].poll() is not None:
                worker = _SCHEDULER, nanny, "--nthreads", 1, *_LISTENING, ADDRESSES[host]
                self.workers[host] = self.start(host, host, "distributed.cli.dask_worker", *worker)

    def run_on_ranks(self, *run):
        """As Open MPI starts them under PBS, whose variables only the first host has."""
        for rank, host in enumerate(ADDRESSES):
            own = {"RANK": str(rank), "SIZE": "3", "LOCAL_SIZE": "1"}
            variables = {f"OMPI_COMM_WORLD_{name}": value for name, value in own.items()}
            variables |= {"PMIX_NAMESPACE": "7"} | ({} if rank else {"PBS_JOBID": "1.head"})
            name, command = host if rank else "driver", ("parsub", "run", *run)
            self.workers[host] = self.start(
                host, name, *command, "--interface", "eth0", **variables
            )
        self.scheduler = self.workers.pop("head")
        return self.scheduler

    def _name(self, host):
        return f"{self._prefix}-{host}"

    def _ip(self, *commands):
        for command in commands:
            done = subprocess.check_output(["ip", *command.split()], env={"PATH": PATH}, text=True)
        return done

    def _nft(self, host, rules):
        command = ["ip", "netns", "exec", self._name(host), "nft", "-f", "-"]
        subprocess.run(command, input=rules, text=True, check=True, env={"PATH": PATH})
