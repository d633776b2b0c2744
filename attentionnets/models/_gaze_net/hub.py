"""A backbone's files, from a folder or by name from Hugging Face."""

import importlib
import json
from pathlib import Path
from types import ModuleType
from typing import Any

from torch import Tensor

from attentionnets._errors import InputError, describe

FILES = ("config.json", "model.safetensors")


class BackboneError(InputError):
    """A backbone can't be had. The message says what to install or download."""


def _optional(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise BackboneError(
            f"GazeNet needs the package {module.partition('.')[0]}; "
            'run pip install ".[gaze]" in your clone of attentionnets'
        ) from error


def _locate(name: str, file: str) -> Path:
    folder = Path(name).expanduser()
    if folder.is_dir():
        return folder / file
    if folder.is_absolute() or name.startswith("."):
        raise BackboneError(f"backbone {name}: no such folder")
    hub = _optional("huggingface_hub")
    try:
        # Looking in the cache first keeps every later start quick, and off the network.
        cached = hub.try_to_load_from_cache(name, file)
        return Path(cached if isinstance(cached, str) else hub.hf_hub_download(name, file))
    except Exception as error:  # the client's errors differ from release to release
        raise BackboneError(
            f"can't download {file} from https://huggingface.co/{name} ({type(error).__name__}). "
            f"With a network, run: hf download {name} {' '.join(FILES)}; then copy the Hugging "
            "Face cache here (~/.cache/huggingface, or HF_HOME), or set backbone to a folder "
            "that holds both files"
        ) from error


def read_backbone(name: str) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """The settings and the weights of a DINOv2 model, as ``transformers`` saves them."""
    load_file = _optional("safetensors.torch").load_file
    path = _locate(name, FILES[0])
    try:
        settings = json.loads(path.read_text("utf-8"))
        if settings.get("model_type") != "dinov2" or settings.get("use_swiglu_ffn"):
            raise BackboneError(f"backbone {name} is not a small, base or large DINOv2 model")
        path = _locate(name, FILES[1])
        return settings, load_file(path)
    except BackboneError:
        raise
    except Exception as error:
        raise BackboneError(f"{path}: {describe(error)}; download it again") from error
