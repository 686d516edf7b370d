"""Start points as people save them."""

import numpy as np
import pytest
from processes import P, command, write

import parsub
from parsub.driver.csv_file import read_points
from parsub.problems.bounds import read_domain

DOMAIN = read_domain({"width": (-2, 2), "länge": (0, 2000)}, None)
POINTS = [[0.5, 1500], [-1.25, 0.001]]


def read(tmp_path, content, encoding="utf-8"):
    (tmp_path / "start.csv").write_bytes(content.encode(encoding))
    return read_points(tmp_path / "start.csv", DOMAIN)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        "0.5,1500\n-1.25,0.001",
        "width,länge\r\n0.5,1500\r\n\r\n-1.25,1e-3\r\n\r\n",
        "Width;Länge\n0,5;1500\n-1,25;0,001\n;\n",
        'sep=;\n"länge";"cost";"width"\n1500;x;0,5\n0,001;;-1,25\n',
        '"0,5","1500"\r"-1,25","0,001"\r',
        "# width länge\n5.0e-01 1.5e+03\n-1.25e+00 1.0D-3\n",
        ",width,länge\n0,0.5,1500\n1,-1.25,.001\n",
        "0.5\t1500\t\n-1.25\t0.001\t\n",
        "Trial of width and länge\n\nwidth,länge\nmm,mm\n0.5,1500\n-1.25,0.001\n",
        'width (mm),länge [m]\n0.5,"1,500.0"\n-1.25,0.001\n',
        " +0.5 , 1500. \n -1.25 , 0.001 \n",
    ],
)
def test_usual_forms_are_read_right(tmp_path, content, encoding):
    assert read(tmp_path, content, encoding).tolist() == POINTS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no points"),
        ("width,länge\n", "no points"),
        ("0.5,1\n\n0.5\n", "line 3 has 1 value"),
        ("0,5,1,5\n", "line 1 has 4 value.*semicolons"),
        ("0.5,1\n0.5,abc\n", "line 2: 'abc' is not a number"),
        ("0.5,1\n,1\n", "line 2: a value is missing"),
        ("0.5,1\n#DIV/0!,1\n", "line 2: '#DIV/0!' is not a number"),
        ("#N/A;1\n0;1\n", "line 1: '#N/A' is not a number"),
        ("nan,1\n", "line 1: 'nan' is not a number"),
        ("width,depth\n0.5,1\n", "no column is headed 'länge'"),
        ("0,5;1.500\n0,25;7\n", "decimal mark"),
        ('1,"1,500"\n', "decimals or thousands"),
        ("width,länge\n0.5,1\n\n3,1\n", r"line 4: width is 3, outside its bounds \(-2, 2\)"),
        ("PK\3\4\0\0", "not plain text"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, content, cause):
    with pytest.raises(parsub.InputError, match=cause):
        read(tmp_path, content)


def test_an_export_starts_another_run(tmp_path, store):
    model, table, other = write(tmp_path / "p.py", P), tmp_path / "x.csv", tmp_path / "other.zarr"
    assert command("run", model, "--max-evals", 200, "--store", store).returncode == 0
    assert command("export", store, table).returncode == 0
    known = parsub.load(store).x
    ran = command("run", model, "--start", table, "--max-evals", len(known), "--store", other)
    assert ran.returncode == 0, ran.stderr
    assert np.array_equal(np.sort(parsub.load(other).x, axis=0), np.sort(known, axis=0))
