"""The first layers of a ResNet or of VGG-19, built from nothing but their weights."""

import itertools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from texsynth.core.errors import TexsynthError
from texsynth.core.hub import DownloadFailed, download
from texsynth.core.run import Run

# ImageNet's, by which these networks expect a picture to be scaled.
_MEAN, _DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
_NORM_EPSILON = 1e-5
_RESNET_STAGES = 2  # deeper ones see structure that the small image already fixes
_VGG_BLOCKS = ((0, 2), (5, 7), (10, 12, 14, 16), (19, 21, 23, 25), (28, 30, 32, 34))
# From the names that the transformers dictionary gives a ResNet's weights to those of torchvision and timm.
_RENAMINGS: tuple[tuple[str, str | Callable[[re.Match], str]], ...] = (
    (r"^(module|resnet)\.", ""),
    (r"^embedder\.embedder\.convolution", "conv1"),
    (r"^embedder\.embedder\.normalization", "bn1"),
    (r"^encoder\.stages\.(\d+)\.layers", lambda match: f"layer{int(match[1]) + 1}"),
    (r"\.layer\.(\d)\.convolution", lambda match: f".conv{int(match[1]) + 1}"),
    (r"\.layer\.(\d)\.normalization", lambda match: f".bn{int(match[1]) + 1}"),
    (r"shortcut\.convolution", "downsample.0"),
    (r"shortcut\.normalization", "downsample.1"),
)

Weights = dict[str, Tensor]


class _Convolution(NamedTuple):
    weight: Tensor
    bias: Tensor
    stride: int = 1

    def __call__(self, values: Tensor) -> Tensor:
        # Padding with zeros would make the border a feature, which the descent then paints.
        rim = self.weight.shape[-1] // 2
        padded = functional.pad(values, (rim,) * 4, "reflect") if rim else values
        return functional.conv2d(padded, self.weight, self.bias, self.stride)


@dataclass(frozen=True)
class Network:
    """Turns a grey picture from 0 to 1, of at least 64 pixels a side, into `(C, Y, X)` features at each layer."""

    features: Callable[[Tensor], list[Tensor]]
    strides: tuple[int, ...]
    device: torch.device


def load(name: str, device: str) -> Network:
    """From a file, or by its name on Hugging Face."""
    where = _device(device)
    weights = {_renamed(key): value for key, value in _read(_locate(name)).items()}
    try:
        network = _vgg(weights, where) if "features.0.weight" in weights else _resnet(weights, where)
        with torch.no_grad():
            sound = all(layer.isfinite().all() for layer in network.features(torch.zeros(64, 64, device=where)))
    except (KeyError, RuntimeError, IndexError):
        raise TexsynthError(
            f"{name} holds the weights of neither a plain ResNet nor VGG-19 without batch normalisation, "
            "as torchvision, timm or transformers name them."
        ) from None
    if not sound:
        raise TexsynthError(f"{name} holds weights that are NaN or infinite.")
    return network


def _device(name: str) -> torch.device:
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        name = next(kind for kind, there in present.items() if there)
    if not present[name]:
        raise TexsynthError(f"device is {name!r}, but PyTorch finds no such device. Use 'auto' or 'cpu'.")
    return torch.device(name)


def _locate(name: str) -> Path:
    path = os.path.expanduser(name)
    if os.path.isdir(path):
        path = os.path.join(path, "model.safetensors")
    if os.path.isfile(path):
        return Path(path)
    if not re.fullmatch(r"\w[\w.-]*/[\w.-]+", name) or name.lower().endswith((".safetensors", ".pth", ".pt", ".bin")):
        raise TexsynthError(f"network is {name!r}, which is neither a weights file nor a name like 'owner/model'.")
    import huggingface_hub

    if isinstance(cached := huggingface_hub.try_to_load_from_cache(name, "model.safetensors"), str):
        return Path(cached)
    try:
        return download(name, "model.safetensors", (Run.current() or Run()).part(0, 0))
    except DownloadFailed as error:
        raise TexsynthError(
            f"Cannot download {name} from Hugging Face ({error}). Check the name and the connection, "
            "or fetch its model.safetensors yourself and give that file as the network."
        ) from error


def _read(path: Path) -> Weights:
    from safetensors.torch import load_file

    try:
        with path.open("rb") as file:
            is_safetensors = file.read(9)[8:] == b"{"
        # With weights_only, PyTorch rebuilds tensors and refuses to import or call anything that a file names.
        loaded: Any = load_file(path) if is_safetensors else torch.load(path, map_location="cpu", weights_only=True)
        loaded = loaded.get("state_dict", loaded)
        return {key: value for key, value in loaded.items() if isinstance(key, str) and isinstance(value, Tensor)}
    except Exception:  # a damaged file can make either reader raise anything
        raise TexsynthError(
            f"Cannot read {path} as weights. It must be a .safetensors file, or a PyTorch file of nothing but tensors."
        ) from None


def _renamed(key: str) -> str:
    for pattern, replacement in _RENAMINGS:
        key = re.sub(pattern, replacement, key)
    return key


def _for_grey(first: _Convolution) -> _Convolution:
    """The first convolution with ImageNet's scaling folded in, for one channel that stands for all three."""
    mean, deviation = (first.weight.new_tensor(values).view(1, 3, 1, 1) for values in (_MEAN, _DEVIATION))
    weight = first.weight / deviation
    return _Convolution(weight.sum(1, keepdim=True), first.bias - (weight * mean).sum((1, 2, 3)), first.stride)


def _resnet(weights: Weights, device: torch.device) -> Network:
    def folded(convolution: str, norm: str, stride: int = 1) -> _Convolution:
        gain, bias, mean, variance = (
            weights[f"{norm}.{part}"].to(device, torch.float32)
            for part in ("weight", "bias", "running_mean", "running_var")
        )
        gain = gain / (variance + _NORM_EPSILON).sqrt()
        weight = weights[f"{convolution}.weight"].to(device, torch.float32) * gain.view(-1, 1, 1, 1)
        return _Convolution(weight, bias - mean * gain, stride)

    def block(name: str, stride: int) -> tuple[list[_Convolution], _Convolution | None]:
        count = 3 if f"{name}.conv3.weight" in weights else 2  # the stride is on the first 3×3 convolution
        path = [
            folded(f"{name}.conv{n}", f"{name}.bn{n}", stride if n == count - 1 else 1) for n in range(1, count + 1)
        ]
        has_shortcut = f"{name}.downsample.0.weight" in weights
        return path, folded(f"{name}.downsample.0", f"{name}.downsample.1", stride) if has_shortcut else None

    stem, stages = _for_grey(folded("conv1", "bn1", 2)), []
    for stage in range(1, _RESNET_STAGES + 1):
        count = next(n for n in itertools.count(1) if f"layer{stage}.{n}.conv1.weight" not in weights)
        stages.append([block(f"layer{stage}.{n}", 2 if stage > 1 and not n else 1) for n in range(count)])

    def features(picture: Tensor) -> list[Tensor]:
        layers = [stem(picture[None, None]).relu()]
        values = functional.max_pool2d(layers[0].contiguous(memory_format=torch.channels_last), 3, 2, 1)
        for blocks in stages:
            for path, shortcut in blocks:
                change = path[0](values)
                for convolution in path[1:]:
                    change = convolution(change.relu())
                values = (change + (shortcut(values) if shortcut else values)).relu()
            layers.append(values)
        return [layer[0] for layer in layers]

    return Network(features, tuple(2**level for level in range(1, _RESNET_STAGES + 2)), device)


def _vgg(weights: Weights, device: torch.device) -> Network:
    """The paper's layers: conv1_1, and the five poolings, which average as in Gatys et al."""

    def convolution(index: int) -> _Convolution:
        weight, bias = (weights[f"features.{index}.{part}"].to(device, torch.float32) for part in ("weight", "bias"))
        return _Convolution(weight, bias)

    blocks = [[convolution(index) for index in block] for block in _VGG_BLOCKS]
    first = _for_grey(blocks[0].pop(0))

    def features(picture: Tensor) -> list[Tensor]:
        layers = [values := first(picture[None, None]).relu()]
        for block in blocks:
            for each in block:
                values = each(values).relu()
            layers.append(values := functional.avg_pool2d(values, 2, ceil_mode=True))
        return [layer[0] for layer in layers]

    return Network(features, (1, 2, 4, 8, 16, 32), device)
