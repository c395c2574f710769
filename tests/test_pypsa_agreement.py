"""Small networks whose costs are PyPSA 1.4's, unless a note says where it differs."""

import pytest
from cases import solved, write_files
from pytest import approx

NETWORK = {
    "snapshots": ",snapshot\n0,0\n1,1\n2,2\n",
    "buses": "name,v_nom\na,380\nb,380\n",
    "lines": "name,bus0,bus1,x,s_nom\nl,a,b,10,500\n",
    "generators": "name,bus,p_nom,marginal_cost\ncheap,a,200,10\ndear,b,200,50\n",
    "loads": "name,bus\nd,b\n",
    "loads-p_set": ",d\n0,50\n1,80\n2,60\n",
}


@pytest.fixture
def network(tmp_path):
    def written(**files):
        return write_files(tmp_path, **{name: text for name, text in (NETWORK | files).items() if text})

    return written


def generators(**cheap):
    """The two units, with further attributes of the cheap one."""
    attributes = {"p_nom": 200} | cheap
    header, cells = ",".join(attributes), ",".join(map(str, attributes.values()))
    return f"name,bus,marginal_cost,{header}\ncheap,a,10,{cells}\ndear,b,50,200{',' * (len(attributes) - 1)}\n"


def test_names_that_are_numbers(network):
    files = {"loads": "name,bus,p_set\n0,a,5\n1,b,0\n", "loads-p_set": ",1\n0,50.0\n1,80.0\n2,60.0\n"}
    assert solved(network(**files)).total_cost == approx(2050)


def test_names_that_are_headers(network):
    files = {
        "buses": "name\nbus0\n",
        "lines": None,
        "generators": "Generator,bus,p_nom,marginal_cost\nbus0,bus0,100,10\n",
        "loads": "name,bus\nd,bus0\n",
    }
    assert solved(network(**files)).total_cost == approx(1900)
