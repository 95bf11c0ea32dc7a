"""A paper's full title and its errata, from errata/NAME.yaml beside the case lists."""

from typing import Any

import jsonschema
import yaml

from reachlib.errors import InputError
from reachlib.files import data_root
from reachlib.suite.cases import Paper


def read_errata(paper: Paper) -> tuple[str, list[dict[str, str]]]:
    path = paper.path.parent / "errata" / paper.path.name
    if not path.is_file():
        return "", []
    schema = yaml.safe_load((data_root() / "workflow/schemas/errata.schema.yaml").read_text(encoding="utf-8"))
    try:
        document: dict[str, Any] = yaml.safe_load(path.read_text(encoding="utf-8"))
        jsonschema.validate(document, schema)
    except (OSError, UnicodeDecodeError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {error}") from None
    except jsonschema.ValidationError as error:
        raise InputError(f"{path}: {error.json_path.lstrip('$.') or 'top level'}: {error.message}") from None
    return document.get("title", ""), document["errata"]
