"""Writes an ensemble of networks as one ONNX graph."""

import logging
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from pdstream.core.arrays import Floats
from pdstream.core.errors import PdstreamError
from pdstream.models.network import Network

LARGEST_ERROR = 1e-4


class NetworkEnsemble(nn.Module):
    """An ensemble that gives the mean of its members' probabilities for each segment."""

    def __init__(self, members: Sequence[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, segments: Tensor) -> Tensor:
        return torch.stack([each(segments).softmax(dim=1) for each in self.members]).mean(dim=0)


def export(members: Sequence[nn.Module], stages: Floats, segments: Floats) -> tuple[bytes, float]:
    """The ONNX graph, and its largest difference from PyTorch in the votes of those segments."""
    ensemble = NetworkEnsemble(members).eval()
    onnx = _to_onnx(ensemble, segments.shape[1:])
    with torch.no_grad():
        expected = ensemble(torch.from_numpy(segments)).numpy()
    error = float(np.abs(Network(onnx, stages).votes(segments) - expected).max())
    if not error <= LARGEST_ERROR:
        raise PdstreamError(
            f"the ONNX network's votes are {error:.1g} from PyTorch's. Upgrade torch, onnxscript "
            "and onnxruntime, and run this again: the training is kept."
        )
    return onnx, error


def _to_onnx(ensemble: NetworkEnsemble, segment_shape: Sequence[int]) -> bytes:
    from onnx_ir.passes.common import ClearMetadataAndDocStringPass

    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        program = torch.onnx.export(
            ensemble,
            (torch.zeros(3, *segment_shape),),
            input_names=["segments"],
            output_names=["votes"],
            dynamic_shapes=({0: "count"},),
            verbose=False,
        )
    # The exporter notes each node's source file, and with it the trainer's folders.
    ClearMetadataAndDocStringPass()(program.model)
    return bytes(program.model_proto.SerializeToString())
