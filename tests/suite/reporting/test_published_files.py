"""Published numbers as people type and spreadsheets save them."""

from types import SimpleNamespace

import pytest

from reachlib import InputError
from reachlib.suite.reporting.comparison import read_published

PLAIN = "table,model,case,tool,metric,value\nmain,decay,default,Theirs,time_s,13.30\n"


def read(folder, text, encoding="utf-8"):
    (folder / "mine.csv").write_text(text, encoding=encoding)
    return read_published(SimpleNamespace(published_file=folder / "mine.csv"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_spaces_empty_rows_and_encodings_change_nothing(tmp_path, encoding):
    numbers = read(tmp_path, PLAIN.replace(",", " , ") + ",,,,,\n \n", encoding)
    assert numbers == {("main", "decay", "default", "Theirs", "time_s"): "13.30"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("13.30", "13,30"), "line 2: it has more cells"),
        (PLAIN + "main,decay,default,Theirs,time_s,2", "line 3: an earlier line"),
    ],
)
def test_an_ambiguous_number_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
