import numpy as np
import openpyxl
import pytest

import weberpcm as wp
from tests.io.map_files import text
from weberpcm.io import read_matrix
from weberpcm.io._files import size_limits

PAIRS = [("a", "P", 1, 10), ("a", "Q", 2.5, 10), ("b", "P", 3, 20), ("b", "Q", 4, 20)]
PAIRS += [("c", "P", 5, 30), ("c", "Q", 6, 30)]


def long_table(header, order):
    return "\n".join([header, *(",".join(str(pair[k]) for k in order) for pair in PAIRS)]) + "\n"


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_matrix(text(tmp_path / "m.csv", content), **options)


FORMS = {
    "wide": ",P,Q,weight\na,1,2.5,10\nb,3,4,20\nc,5,6,30\n",
    "wide, titled": "Minutes by car\n\nTown;Pop;P;Q\na;10;1;2,5\nb;20;3;4\nc;30;5;6\n",
    "wide, with remarks": "client,P,Q,note,demand\na,1,2.5,,10\nb,3,4,new,20\nc,5,6,,30\n",
    "long": long_table("client,site,cost,weight", (0, 1, 2, 3)),
    "long, sites first": long_table("Facility,Customer,Distance (km),Demand", (1, 0, 2, 3)),
    "long, told by its weights": long_table("distance,name,DestinationName,demand", (2, 1, 0, 3)),
    "long, from and to": long_table("from,to,minutes,population", (0, 1, 2, 3)),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same_matrix(read, content):
    matrix = read(content)
    assert matrix.costs.tolist() == [[1, 2.5], [3, 4], [5, 6]]
    assert matrix.weights.tolist() == [10, 20, 30]
    assert (matrix.clients, matrix.sites) == (["a", "b", "c"], ["P", "Q"])


def test_columns_can_be_named(read):
    matrix = read(long_table("u,v,w,z", range(4)), client="v", site="u", cost="w", weight=False)
    assert matrix.costs.tolist() == [[1, 3, 5], [2.5, 4, 6]]
    assert matrix.weights is None


def test_bare_numbers_are_all_costs(read):
    matrix = read("1,2\n3,4\n")
    assert (matrix.costs.tolist(), matrix.sites) == ([[1, 2], [3, 4]], ["1", "2"])


@pytest.mark.parametrize("corner", ["", "id", "client"])
def test_numbers_can_be_names(read, corner):
    matrix = read(f"{corner},101,102\n007,1,2\n7,3,4\n")
    assert matrix.costs.tolist() == [[1, 2], [3, 4]]
    assert (matrix.clients, matrix.sites) == (["007", "7"], ["101", "102"])


def test_a_header_without_its_corner_is_moved_over(read):
    matrix = read('"P" "Q"\n"a" 1 2\n"b" 3 4\n')
    assert matrix.costs.tolist() == [[1, 2], [3, 4]]
    assert (matrix.clients, matrix.sites) == (["a", "b"], ["P", "Q"])


def test_a_workbook_holds_a_matrix(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Distances"], [None, "P", "Q"], ["a", 1.234, None], ["b", 3, 4]):
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    assert read_matrix(tmp_path / "m.xlsx").costs.tolist() == [[1.234, np.inf], [3, 4]]


@pytest.mark.parametrize(
    "content", [",P,Q\na,1,\nb,3,4\n", "client,site,cost\na,P,1\nb,P,3\nb,Q,4\n"]
)
def test_a_missing_pair_is_no_connection_and_is_noted(read, content):
    matrix = read(content)
    assert matrix.costs.tolist() == [[1, np.inf], [3, 4]]
    assert '1 pair without a cost, taken as not connected, such as "a" and "Q"' in matrix.notes


def test_accents_match_however_they_are_stored_and_case_may_tell_sites_apart(read):
    matrix = read("client,site,cost\nZo\u00eb,p,1\nZoe\u0308,P,2\n")
    assert (matrix.clients, matrix.sites) == (["Zoë"], ["p", "P"])


def test_a_blank_column_of_labels_is_no_site(read):
    assert read("client,P,Q\n,1,2\n,3,4\n").sites == ["P", "Q"]


def test_a_place_is_no_distance_from_itself(read):
    matrix = read("origin,destination,cost\na,b,1\nb,a,2\n")
    assert (matrix.sites, matrix.costs.tolist()) == (["b", "a"], [[1, 0], [0, 2]])


REFUSED = {
    ",P,Q\na,1,far\nb,3,4\n": 'line 2: Q is "far"',
    ",P,Q\na,1,-2\nb,3,4\n": 'line 2: Q is "-2", below zero',
    ",P,Q\na,1,2\nb,3\n": "line 3.*cut short",
    ",P,P\na,1,2\n": '2 columns are named "P"',
    "client,site,cost\na,P,1\na,P,2\n": "line 3: cost is 2, but an earlier row gives 1",
    "client,site,cost,pop\na,P,1,5\na,Q,2,6\n": "line 3: pop is 6, but an earlier row gives 5",
    "client,site,cost\na,P,1\n,P,2\n": "line 3: the name of its client or site is blank",
    "client,site,cost\na,Nord,1\nb,NORD.,2\n": 'line 3: site is "NORD.", but .* has "Nord"',
    "u,v,cost\na,P,1\n": 'are the clients in "u" or in "v".*client=',
    "client,site,distance,time\na,P,1,2\n": "Choose with cost=",
}


@pytest.mark.parametrize(("content", "message"), REFUSED.items(), ids=range(len(REFUSED)))
def test_a_wrong_or_ambiguous_matrix_is_refused(read, content, message):
    with pytest.raises(wp.InputError, match=message):
        read(content)


@pytest.mark.parametrize("form", ["wide", "long"])
def test_too_many_pairs_are_refused(read, monkeypatch, form):
    monkeypatch.setattr(size_limits, "ENTRIES", 5)
    with pytest.raises(wp.InputError, match="3 clients and 2 sites, and the limit is 5"):
        read(FORMS[form])


def test_delimiters_inside_a_quoted_cell_of_several_lines_do_not_count(tmp_path):
    (path := tmp_path / "costs.csv").write_text('client,A,B\n"a;\nb;\nc;\nd;",1,2\n')
    assert read_matrix(path).costs.tolist() == [[1, 2]]
