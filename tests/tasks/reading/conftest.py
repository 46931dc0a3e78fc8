import pytest

from tasks.reading import ReadingSettings, read_table


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file and gives its path."""

    def save(content, name="loans.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    """Reads text or bytes as a file, with settings as keywords."""
    return lambda content, schema=None, **settings: read_table(saved(content), ReadingSettings(**settings), schema)


@pytest.fixture
def column(read):
    """Reads cells as column x of a file with bars between fields, and gives its values with None for a gap."""

    def values(cells, schema=None, **settings):
        text = "row|x\n" + "".join(f"r{place}|{cell}\n" for place, cell in enumerate(cells))
        found = read(text, schema, **settings).frame["x"]
        return found.astype(object).where(found.notna(), None).tolist()

    return values
