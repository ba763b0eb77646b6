import json
from pathlib import Path

import networkx as nx
import pytest

from relax.cli import run


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys):
    """Gives the exit code, the JSON lines and standard error."""

    def call(line):
        code, (out, err) = run(line.split()), capsys.readouterr()
        return code, [json.loads(one) for one in out.splitlines()], err

    return call


@pytest.fixture
def graphs():
    """Also in all.g6."""
    made = [nx.gnp_random_graph(8 + seed, 0.5, seed) for seed in range(24)]
    Path("all.g6").write_bytes(b"".join(nx.to_graph6_bytes(one, header=False) for one in made))
    return made


@pytest.fixture
def answers():
    """Records without the only key that may differ from run to run."""
    return lambda records: [{**record, "seconds": None} for record in records]
