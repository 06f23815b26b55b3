"""Trains one network, with early stopping, and keeps a checkpoint of each epoch."""

import logging
import time
import zipfile
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from pdstream.core.arrays import Floats
from pdstream.core.atomic_write import draft_of
from pdstream.training.deep.architecture import InceptoFormer
from pdstream.training.deep.segments import Segments, epoch_of
from pdstream.training.recipe import NetworkDesign

log = logging.getLogger(__name__)
BATCH = 64
# The network that is kept is a moving average over steps, which varies less between epochs.
AVERAGE_DECAY = 0.97


@dataclass(frozen=True)
class EnsembleMember:
    """One trained network of an ensemble, with its losses and its training time."""

    network: InceptoFormer
    # After each epoch, on the people set aside. The network is that of the least.
    losses: list[float]
    # Of processor time, as a mean.
    epoch_s: float


def train_member(
    training: Segments,
    set_aside: Segments,
    classes: int,
    design: NetworkDesign,
    seed: int,
    file: Path,
) -> EnsembleMember:
    """Trains one network.

    It resumes from the checkpoint in `file`, to the result that an unbroken run would give.
    """
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    _, samples, signals = training.values.shape
    network = InceptoFormer(design, samples, signals, classes)
    averaging = get_ema_multi_avg_fn(AVERAGE_DECAY)
    average = AveragedModel(network, multi_avg_fn=averaging, use_buffers=True)
    optimiser = torch.optim.NAdam(network.parameters(), design.learning_rate, foreach=True)
    modules = {"network": network, "average": average}
    state = _restored(file, modules, optimiser)
    checked = set_aside.drawn(design.checked_segments, np.random.default_rng(seed))
    while not _is_done(losses := state["losses"], design):
        began_s, random = time.process_time(), np.random.default_rng([seed, len(losses)])
        torch.manual_seed(random.integers(2**31))
        values, targets = map(torch.from_numpy, epoch_of(training, design, random))
        for rows in torch.arange(len(values)).tensor_split(-(-len(values) // BATCH)):
            optimiser.zero_grad()
            _loss(network(values[rows]), targets[rows], design).backward()
            optimiser.step()
            average.update_parameters(network)
        logits = _logits(average.module, checked)
        losses.append(float(_loss(logits, torch.from_numpy(checked.classes), design)))
        if "best" not in state or losses[-1] == min(losses):
            state["best"] = deepcopy(average.module.state_dict())
        state["spent_s"] += time.process_time() - began_s
        _save(state, modules, optimiser, file)
    network.load_state_dict(state["best"])
    return EnsembleMember(network.eval(), losses, state["spent_s"] / len(losses))


def votes_of(network: InceptoFormer, segments: Segments) -> Floats:
    return np.asarray(_logits(network, segments).softmax(dim=1).numpy(), dtype=float)


def _loss(logits: Tensor, classes: Tensor, design: NetworkDesign) -> Tensor:
    """Cross-entropy over the stages, mixed with that of patient against control.

    Patients and controls weigh the same in the part that tells them apart.
    """
    smoothing, is_pd = design.label_smoothing, (classes > 0).long()
    of_stages = cross_entropy(logits, classes, label_smoothing=smoothing)
    groups = torch.stack([logits[:, 0], logits[:, 1:].logsumexp(dim=1)], dim=1)
    each = cross_entropy(groups, is_pd, label_smoothing=smoothing, reduction="none")
    of_groups = (each / is_pd.bincount()[is_pd]).sum() / 2
    return (1 - design.pd_loss_share) * of_stages + design.pd_loss_share * of_groups


def _logits(network: InceptoFormer, segments: Segments) -> Tensor:
    batches = np.split(segments.rows, range(BATCH, len(segments.rows), BATCH))
    network.eval()
    with torch.no_grad():
        return torch.cat([network(torch.from_numpy(segments.values[rows])) for rows in batches])


def _is_done(losses: list[float], design: NetworkDesign) -> bool:
    since_best = len(losses) - 1 - int(np.argmin(losses)) if losses else 0
    return len(losses) >= design.most_epochs or since_best >= design.patience


def _restored(file: Path, modules: dict[str, Any], optimiser: Any) -> dict[str, Any]:
    groups: defaultdict[str, dict[str, Tensor]] = defaultdict(dict)
    try:
        with file.open("rb") as content, np.load(content, allow_pickle=False) as stored:
            for key in stored:
                group, _, name = key.partition("/")
                groups[group][name] = torch.from_numpy(stored[key])
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return {"losses": [], "spent_s": 0.0}
    for name, module in modules.items():
        module.load_state_dict(groups[name])
    moments = {int(group): own for group, own in groups.items() if group.isdecimal()}
    optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})
    return {name: v.tolist() for name, v in groups["progress"].items()} | {"best": groups["best"]}


def _save(state: dict[str, Any], modules: dict[str, Any], optimiser: Any, file: Path) -> None:
    """Saves a checkpoint atomically, so that a kill leaves that of the epoch before."""
    groups = {name: module.state_dict() for name, module in modules.items()}
    # The optimiser's moments go by the number of each parameter.
    groups |= optimiser.state_dict()["state"] | {"best": state["best"]}
    groups["progress"] = {name: state[name] for name in ("losses", "spent_s")}
    arrays = {f"{group}/{name}": v for group, own in groups.items() for name, v in own.items()}
    try:
        with draft_of(file) as draft, draft.open("wb") as content:
            np.savez(content, allow_pickle=False, **arrays)
    except OSError:
        log.warning("%s: cannot be written, so training could not resume.", file.parent)
