"""Stores on S3, against moto's server on loopback."""

import logging
import os
import signal

import contract
import fsspec
import pytest
import xarray
from moto.server import ThreadedMotoServer
from processes import python, wait_for
from truth import assert_same

import parsub
from parsub.cli.main import main
from parsub.engine import engine
from parsub.store import claim, open_files

pytestmark = pytest.mark.slow

RUN = "sampling"


@pytest.fixture(scope="module")
def s3():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("AWS_PROFILE", raising=False)
        patch.setattr(engine, "CHUNK_ROWS", 2000)
        for name, value in settings.items():
            patch.setenv(name, value)
        system = fsspec.filesystem("s3", use_listings_cache=False)
        system.mkdir("runs")
        yield system
    server.stop()


def test_a_killed_run_resumes_on_workers_and_opens_in_xarray(s3):
    url = "s3://runs/killed.zarr"
    script = f"import contract; contract.run_until_killed({RUN!r}, {url!r}, 600)"
    assert python("-c", script).returncode == -signal.SIGKILL
    assert parsub.load(url).status == "interrupted"
    assert_same(contract.run(RUN, store=url, depth=3, workers=2), contract.run(RUN, depth=3))
    assert_same(parsub.load(url), contract.run(RUN, depth=3))
    assert main(["verify", url]) == 0
    dataset = xarray.open_zarr(url, group="result", consolidated=False)
    assert (dataset.f.values == parsub.load(url).f).all()


@pytest.mark.filterwarnings("ignore::parsub.ParsubWarning")
def test_damage_is_found_and_mended(s3, capsys):
    url = "s3://runs/damaged.zarr"
    expected = contract.run(RUN, store=url, depth=4)
    assert_same(expected, contract.run(RUN, depth=4))
    pack = max(s3.glob(f"{url}/data/*/c.0"), key=s3.modified)
    s3.pipe_file(pack, s3.cat_file(pack)[:100])
    assert main(["verify", url]) == 1 and "is cut short" in capsys.readouterr().out
    assert_same(contract.run(RUN, store=url, depth=4), expected)


def test_other_data_and_missing_buckets_are_refused(s3):
    s3.pipe_file("runs/thesis/chapter.tex", b"text")
    with pytest.raises(parsub.InputError, match="not a parsub store"):
        contract.run(RUN, store="s3://runs/thesis")
    assert s3.find("runs/thesis") == ["runs/thesis/chapter.tex"]
    with pytest.raises(parsub.StoreError, match="bucket does not exist"):
        contract.run(RUN, store="s3://nowhere/run.zarr")


@pytest.mark.parametrize("name", ["run-*", "run-?", "run-[ab]", "run#a"])
def test_a_name_that_looks_like_a_pattern_touches_no_other_store(s3, name):
    contract.run(RUN, store="s3://runs/run-a", depth=2)
    before, url = s3.find("runs/run-a"), f"s3://runs/{name}"
    for depth in 2, 3:
        assert_same(contract.run(RUN, store=url, depth=depth), contract.run(RUN, depth=depth))
    assert s3.find("runs/run-a") == before and main(["verify", url]) == 0
    assert len([key for key in s3.find(f"runs/{name}") if "/commits/0" in key]) <= 3


def test_a_folder_that_a_console_has_made_can_hold_a_store(s3):
    s3.call_s3("put_object", Bucket="runs", Key="made/", Body=b"")
    for depth in 2, 3:
        assert contract.run(RUN, store="s3://runs/made/", depth=depth).boxes.depth == depth
    assert main(["verify", "s3://runs/made"]) == 0


@pytest.mark.parametrize("is_local", [False, True])
def test_a_late_heartbeat_does_not_bring_a_claim_back(s3, store, is_local, monkeypatch):
    """The driver is deposed between its look at the claim and its heartbeat."""
    files, beats = open_files(store if is_local else "s3://runs/deposed.zarr"), []
    write = files.write

    def write_late(name, data):
        files.remove("/".join(name.split("/")[:2]))
        write(name, data)
        beats.append(name)

    files.write("claims/zarr.json", b"")
    monkeypatch.setattr(claim, "HEARTBEAT", 0.05)
    monkeypatch.setattr(files, "write", write_late)
    deposed = claim.Claim(files)
    wait_for(lambda: beats)
    with pytest.raises(parsub.StoreError, match="another run has taken"):
        deposed.check()
    assert not claim.is_claimed(files)
    deposed.release()
