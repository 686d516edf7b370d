"""Every method gives the same arrays for any workers, with any store, and after a kill."""

import signal

import contract
import pytest
from processes import forked
from truth import assert_same

import parsub
from parsub.methods.catalogue import PUBLIC

USUAL = "auto", "search", "sampling", "surrogate"
EVERY_RUN = pytest.mark.parametrize(
    "name",
    [pytest.param(run, marks=[pytest.mark.slow] * (run not in USUAL)) for run in contract.RUNS],
)
pytestmark = pytest.mark.usefixtures("small_chunks")


def test_no_method_is_left_out():
    for method in PUBLIC:
        for kind in method.solves:
            assert (method.name if kind == "pareto" else f"{kind} {method.name}") in contract.RUNS


@EVERY_RUN
def test_workers_change_nothing(name, clients, store):
    expected = contract.run(name)
    assert_same(contract.run(name, client=clients[0], store=store), expected)
    assert_same(parsub.load(store), expected)
    assert_same(contract.run(name, client=clients[1]), expected)


@EVERY_RUN
def test_kills_change_nothing(name, store):
    expected = contract.run(name)
    for share in (3, 4):
        killed = forked(contract.run_until_killed, name, store, expected.n_evals // share)
        assert killed == -signal.SIGKILL
        assert parsub.load(store).status == "interrupted"
    assert parsub.load(store).n_evals > 0
    assert_same(contract.run(name, store=store), expected)
