"""InceptoFormer (Naimi, Said, Bouachir and Bilodeau, 2025).

Each signal has weights of its own up to the spatial transformer. They are held side by side, as
grouped convolutions and batched products, which is far faster than a loop over signals.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from pdstream.training.recipe import NetworkDesign

KERNELS = (1, 3, 5)
HEADS = 2
SIGNAL_VALUES = 10
DENSE_WIDTHS = (100, 20)
DROPOUT = 0.2
# In body weights. It keeps the shares of a foot in the air near zero.
LEAST_LOAD = 0.1


class Inception1D(nn.Module):
    """An Inception block for each signal, with `(batch, signals * channels, 1, time)` in and out.

    The streams run as one convolution, with the short kernels padded by zeros. That, and the
    two-dimensional form with channels last, make it four times as fast.
    """

    def __init__(self, signals: int, channels: int, filters: int, stride: int) -> None:
        super().__init__()
        self.signals, self.stride = signals, stride
        self.kernels = nn.ParameterList(
            torch.randn(signals, filters, channels, 1, size) / math.sqrt(channels * size)
            for size in KERNELS
        )
        self.bias = nn.Parameter(torch.zeros(signals * filters * len(KERNELS)))
        self.norm = nn.BatchNorm2d(len(self.bias))

    def forward(self, values: Tensor) -> Tensor:
        reach = max(KERNELS) // 2
        padded = [functional.pad(each, [reach - each.shape[-1] // 2] * 2) for each in self.kernels]
        weight = torch.cat(padded, dim=1).flatten(0, 1)
        streams = functional.conv2d(
            values, weight, self.bias, (1, self.stride), (0, reach), groups=self.signals
        )
        return functional.selu(self.norm(functional.selu(streams)))


class Dense(nn.Module):
    """A linear layer for each group, on `(groups, rows, width)`."""

    def __init__(self, groups: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(groups, inputs, outputs) / math.sqrt(inputs))
        self.bias = nn.Parameter(torch.zeros(groups, 1, outputs))

    def forward(self, values: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, values, self.weight)


class Encoder(nn.Module):
    """A transformer encoder for each group, on `(groups, batch, tokens, width)`."""

    def __init__(self, groups: int, tokens: int, width: int) -> None:
        super().__init__()
        self.register_buffer("positions", torch.arange(tokens)[:, None] / tokens)
        self.queries_keys_values = Dense(groups, width, 3 * width)
        self.mix, self.widen = Dense(groups, width, width), Dense(groups, width, 2 * width)
        self.narrow = Dense(groups, 2 * width, width)

    def forward(self, values: Tensor) -> Tensor:
        groups, _, tokens, width = values.shape
        rows = (values + self.positions).reshape(groups, -1, width)
        heads = self.queries_keys_values(rows).reshape(-1, tokens, 3, HEADS, width // HEADS)
        queries, keys, contents = heads.permute(2, 0, 3, 1, 4)
        attended = (queries / math.sqrt(width // HEADS) @ keys.mT).softmax(dim=3) @ contents
        rows = rows + self.mix(attended.transpose(1, 2).reshape(groups, -1, width))
        rows = functional.layer_norm(rows, [width])
        rows = rows + self.narrow(functional.selu(self.widen(rows)))
        return functional.layer_norm(rows, [width]).reshape(groups, -1, tokens, width)


class InceptoFormer(nn.Module):
    """The network: from segments, `(batch, time, signals)`, to the logits of the classes."""

    def __init__(self, design: NetworkDesign, samples: int, signals: int, classes: int) -> None:
        super().__init__()
        self.design, self.signals, width = design, signals, design.filters * len(KERNELS)
        self.scaling = nn.BatchNorm2d(signals, momentum=None, affine=False)
        if design.without == "inception":
            # Attention needs tokens of some width, so each is a projection of its own samples.
            span = math.prod(design.strides)
            self.front = nn.Conv2d(signals, signals * width, (1, span), (1, span), groups=signals)
            tokens = samples // span
        else:
            sizes = zip((1, width, width), design.strides, strict=True)
            blocks = (Inception1D(signals, size, design.filters, stride) for size, stride in sizes)
            self.front = nn.Sequential(*blocks)
            tokens = math.ceil(samples / math.prod(design.strides))
        attends = design.without != "transformers"
        self.temporal = Encoder(signals, tokens, width) if attends else nn.Identity()
        self.reduce = Dense(signals, width, SIGNAL_VALUES)
        self.spatial = Encoder(1, signals, SIGNAL_VALUES) if attends else nn.Identity()
        first, second = DENSE_WIDTHS
        self.classifier = nn.Sequential(
            nn.Dropout(DROPOUT),
            *(nn.Linear(signals * SIGNAL_VALUES, first), nn.SELU(), nn.Dropout(DROPOUT)),
            *(nn.Linear(first, second), nn.SELU(), nn.Dropout(DROPOUT)),
            nn.Linear(second, classes),
        )

    def forward(self, segments: Tensor) -> Tensor:
        if self.design.reads_shares:
            segments = _as_shares(segments)
        features = self.front(self.scaling(segments[:, None].permute(0, 3, 1, 2)))
        by_signal = features[:, :, 0].unflatten(1, (self.signals, -1)).permute(1, 0, 3, 2)
        encoded = self.temporal(by_signal)
        pooled = encoded.amax(dim=2) if self.design.pools_peaks else encoded.mean(dim=2)
        reduced = functional.selu(self.reduce(pooled))
        joined = self.spatial(reduced.transpose(0, 1)[None])[0]
        return self.classifier(joined.flatten(1))


def _as_shares(segments: Tensor) -> Tensor:
    """Turns each sensor's force into a share of its foot's load.

    Each foot's total, which follows its sensors, stays as it is.
    """
    feet = segments.unflatten(2, (2, -1))
    sensors, totals = feet[..., :-1], feet[..., -1:]
    shares = sensors / (sensors.abs().sum(dim=3, keepdim=True) + LEAST_LOAD)
    return torch.cat([shares, totals], dim=3).flatten(2)
