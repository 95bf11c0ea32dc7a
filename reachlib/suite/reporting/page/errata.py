"""A paper's full title and its errata, from errata/NAME.yaml beside the case lists."""

from reachlib.suite.cases.lists import Paper
from reachlib.suite.cases.loading import read_yaml, validate_document


def read_errata(paper: Paper) -> tuple[str, list[dict[str, str]]]:
    path = paper.path.parent / "errata" / paper.path.name
    if not path.is_file():
        return "", []
    document = read_yaml(path)
    validate_document(document, path, "errata")
    return document.get("title", ""), document["errata"]
