"""A program's outputs are read whole and right, or the call fails."""

import re

import pytest

from parsub.problems.external.outputs import read_outputs
from parsub.problems.external.quantities import Unreadable


def read(text, pattern="^f"):
    return read_outputs(text.encode(), [re.compile(pattern, re.M)], 1, ())[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("f = 1,5", 1.5), ("f = 1,250.5", 1250.5), ("f = 1.250,5", 1250.5), ("f = 0,125", 0.125)],
        *[("f = 1\u202f250", 1250), ("f = 1'250.5", 1250.5), ("f = 1,5e3", 1500), ("f: -.5", -0.5)],
        *[("f = 1.5 x 10^3", 1500), ("f = 1.5\u00d710⁻³", 0.0015), ("f = 2*10**3", 2000)],
        *[("f = 900 Hz", 900), ("f = 1.5 kHz", 1500), ("f = 4.7k", 4700), ("f = 1.5MEG", 1.5e6)],
        *[("f = 1.5mW", 0.0015), ("f = 5 m", 5), ("f = 5m", 0.005), ("f = 300 K", 300)],
        *[("f = 12 kg", 12), ("f = 900 g", 0.9), ("f = 2 kN/mm^2", 2e9), ("f = 3 V/us", 3e6)],
        *[("f (Hz) = 3", 3), ("f [kHz]: 3", 3000), ("f ....... 3", 3), ("f . . . . 3", 3)],
        *[("f = 3 dB", 3), ("f = 50%", 50), ("f = 1.5 +/- 0.1", 1.5), ("f = 2, g = 3", 2)],
        *[("f = 2 m = 3", 2), ("f = 2 at= 3", 2), ("f,1.5,2.5", 1.5), ("f = 2.", 2), ("f 7", 7)],
        *[("f = 20\nf2 = 7", 20), ("f = 20\nf 2 = 7", 20), ("f = 20\nf margin = 7", 20)],
    ],
)
def test_numbers_are_read_whole(text, value):
    assert read(text) == value


@pytest.mark.parametrize(
    "number",
    [
        "1 250",
        "1,250",
        "1/2",
        "1:30",
        "1.5.2",
        "2^10",
        "1+2j",
        "1.5 E+03",
        "1.0e+00,2.0e-01",
        "1.5M",
        "300K",
        "1.5e",
        "0x1F",
        "3-4",
        "4.5-",
        "2 min 30 s",
        "5 ft 3 in",
        "1.5 million",
        "",
    ],
)
def test_a_number_in_doubt_fails_the_call(number):
    with pytest.raises(Unreadable):
        read(f"f = 1\nf = {number}")


def test_a_name_does_not_match_within_another():
    assert read("vout1 = 20\nvout10 = 7", "^vout1") == 20
    assert read("gain = 20\nloop_gain = 7", "gain") == 20


def test_a_group_is_read_with_the_rest_of_its_number():
    assert read("f = 1,5", r"f = ([\d.]+)") == 1.5
    assert read("f = 2.5e3 V", r"f = (\d)") == 2500
    assert read("f = 250 MPa", r"f = (\S+) MPa") == 250
    with pytest.raises(Unreadable, match="only a part"):
        read("f = -12.5", r"(\d+)$")


@pytest.mark.parametrize(
    "text",
    [
        '{"cost": 2, "note": "fine", "mass": 1.5}',
        'starting\n{\n "wave": [\n  7,\n  8\n ],\n'
        ' "out": {"mass": "1.5", "cost": {"value": 2}}\n}\ndone',
        '{"cost": 9, "mass": 9}\n{"cost": 2, "mass": 1.5}\n{"exit": 0}',
        '[{"cost": 9, "mass": 9}, {"cost": [2], "mass": 1.5}]',
        "{'cost': 2, 'mass': 1.5}",
        'Run 7\ncost,note,mass\n9,first,9\n2,"fine, thanks",1.5\n\ndone in 3 s\n',
        "Cost (EUR);state;mass [kg]\r\nEUR;;kg\r\n2;ok;1,5\r\n",
        "# cost mass\n9 9\n2 1.5\n",
        "| cost | mass |\n|---|---|\n| 2 | 1.5 |",
        "name,value\ncost,2\nmass,1.5",
        "total mass = 9\nCOST: 2\nmass = 1.5\ntare mass = 8",
        "first second\n1.5 2",
        "cost,mass\n2,1.5\n**********",
        "cost mass\n9 9\n2.0E+00 1.5E+00\n**********",
        "   cost  mass\n0     2   1.5",
        "Nodes and elements:\n120 400\nmass = 1.5\ncost = 2",
        "iter cost mass\n1 9 9\nFinal results\nmass = 1.5\ncost = 2",
        "mass = 9\ncost = 9\ncost mass\n2 1.5",
        "mass = 1.5\ncost = 2.001\n1.5 2",
        "{'cost': np.float64(2.0), 'mass': np.float64(1.5)}",
        '{"cost": 2, "mass": {"value": 1500, "unit": "g"}}',
    ],
)
def test_outputs_are_found_by_name(text):
    found = read_outputs(text.encode(), [], 2, ["mass", "cost"])
    assert (found if isinstance(found, list) else [found["mass"], found["cost"]]) == [1.5, 2]


@pytest.mark.parametrize(
    "text",
    [
        '{"cost": 2}',
        '{"cost": 2, "mass": "heavy"}',
        '{"history": [\n{"cost": 9, "mass": 9}\n], "cost": 2, "ma',
        "id,cost,mass\n1,9,9\n2,2",
        "cost,mass\n9,9\n2,error",
        "cost,mass\n2,1,5",
        "cost,weight\n2,1.5",
        "cost,mass\n9,9\nERR,ERR",
        "cost_usd,mass_kg\n2,1.5",
        "Total cost   Total mass\n2 1.5",
        "mass = 1.5\ncost = 2\n[1] 4711",
        "120 400\nmass = 1,250\ncost = 2",
    ],
)
def test_incomplete_outputs_fail_the_call(text):
    with pytest.raises(Unreadable):
        read_outputs(text.encode(), [], 2, ["mass", "cost"])
