import pytest

from evm import read_reference


@pytest.fixture
def read(tmp_path):
    def read(content, **table):
        path = tmp_path / "export"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_reference(path, table=table)

    return read
