import pytest

from tasks.importing.tables import read_points_table


@pytest.fixture
def read(tmp_path):
    """Imports a file with this text, or these bytes."""

    def read(content, **options):
        (tmp_path / "points").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_points_table(tmp_path / "points", **options)

    return read
