import json
import os
from pathlib import Path

import numpy as np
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


@pytest.fixture(scope="session")
def casarotti_training():
    """A model trained as ``train experiment=remapping`` does, and the result. Don't change them."""
    from attentionnets.experiments import Context, remapping
    from attentionnets.models import Casarotti

    model = Casarotti()
    return model, remapping.train(model, remapping.Settings(), Context())


@pytest.fixture(scope="session")
def casarotti(casarotti_training):
    """Makes a trained model with any constants changed."""

    def make(**constants):
        model = type(casarotti_training[0])(**constants)
        model.load_state_dict(casarotti_training[0].state_dict())
        return model

    return make


@pytest.fixture(scope="session")
def tiny_backbone(tmp_path_factory):
    """A folder with a DINOv2 of two narrow blocks and random weights, saved as the real one is."""
    shapes = {
        "embeddings.cls_token": (1, 1, 16),
        "embeddings.position_embeddings": (1, 10, 16),
        "embeddings.patch_embeddings.projection.weight": (16, 3, 4, 4),
        "embeddings.patch_embeddings.projection.bias": (16,),
    }
    parts = ("attention.query", "attention.key", "attention.value", "output.dense")
    layers = {f"attention.{part}": (16, 16) for part in parts}
    layers |= {"mlp.fc1": (64, 16), "mlp.fc2": (16, 64), "norm1": (16,), "norm2": (16,)}
    for block in ("encoder.layer.0", "encoder.layer.1"):
        shapes |= {f"{block}.layer_scale{index}.lambda1": (16,) for index in (1, 2)}
        for name, shape in layers.items():
            shapes |= {f"{block}.{name}.weight": shape, f"{block}.{name}.bias": shape[:1]}
    random = np.random.RandomState(0)  # its stream is frozen
    weights = {name: random.normal(0, 0.4, shape).astype("f4") for name, shape in shapes.items()}
    folder = tmp_path_factory.mktemp("backbone")
    pytest.importorskip("safetensors.numpy").save_file(weights, folder / "model.safetensors")
    settings = {"model_type": "dinov2", "hidden_size": 16, "patch_size": 4, "image_size": 12}
    settings |= {"num_hidden_layers": 2, "num_attention_heads": 2, "layer_norm_eps": 1e-6}
    (folder / "config.json").write_text(json.dumps(settings))
    return folder
