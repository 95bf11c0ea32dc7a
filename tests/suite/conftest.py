import pytest
import yaml

DECAY = """
horizon = 1.0
[dynamics]
x = "-x"
[initial]
x = [1.0, 2.0]
"""


@pytest.fixture
def document():
    """A case list with one run of x' = -x from [1, 2], whose final width is 1/e."""
    return {
        "format": 1,
        "tool": "Theirs",
        "tables": {"1": {"title": "Decay", "metrics": ["time_s", "final_width_x"]}},
        "cases": [
            {
                "table": "1",
                "model": "decay.toml",
                "runs": [{"method": "linearization", "options": {"step": 0.1}}],
            }
        ],
    }


@pytest.fixture
def write_list(tmp_path):
    """Writes a case list beside its model and its published numbers, and returns its path."""
    folder = tmp_path / "my cases"
    (folder / "published").mkdir(parents=True)
    (folder / "decay.toml").write_text(DECAY)
    (folder / "published" / "mine.csv").write_text(
        "table,model,case,tool,metric,value\n"
        "1,decay,default,Theirs,final_width_x,0.37\n"
        "1,decay,default,Other*,final_width_x,0.50\n"
    )

    def write(content):
        path = folder / "mine.yaml"
        path.write_text(content if isinstance(content, str) else yaml.safe_dump(content))
        return path

    return write
