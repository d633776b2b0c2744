import os
from pathlib import Path

import pytest
import torch
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def _seeded():
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        yield


@pytest.fixture
def generator():
    return torch.Generator().manual_seed(0)


@pytest.fixture(scope="session")
def osie():
    root = Path(os.environ.get("OSIE", ROOT.parent / "shared" / "data" / "osie"))
    if not root.is_dir():
        pytest.skip("OSIE is absent; set the variable OSIE to its folder")
    return root


@pytest.fixture
def cli(capfd):
    """Run the command line in this process; gives the exit status, stdout and stderr."""
    from attentionnets.cli._main import main

    def run(*arguments):
        threads = torch.get_num_threads()
        try:
            status = main([str(each) for each in arguments])
        except SystemExit as stop:
            status = stop.code
        torch.set_num_threads(threads)
        return status, *capfd.readouterr()

    return run
