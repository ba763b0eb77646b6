import pytest

from relax.datasets import as_graph


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Shared by all tests, since hypothesis runs many examples in one test."""
    return tmp_path_factory.mktemp("graphs")


@pytest.fixture(scope="session")
def save(folder):
    def save(data, name="graph"):
        path = folder / name
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return path

    return save


@pytest.fixture(scope="session")
def read(save):
    """Reads text or bytes from a file whose name, by default, gives no hint."""
    return lambda data, name="graph", **options: as_graph(save(data, name), **options)
