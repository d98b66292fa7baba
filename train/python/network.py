"""Gradient descent for Hearken's network and the encoder's head, on batches from `hearken train`.

train/src/descent/script.rs describes the exchange, and models/src/network/mod.rs the network.
"""

import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sequence
import torch
from torch import Tensor
from torch.nn import functional

MUON_RATE = 0.007
ADAM_RATE = 0.0021
WEIGHT_DECAY = 0.03
MOMENTUM = 0.95
# Beside the sequence criterion: endpoints and confidence need the outputs to stay posteriors.
CROSS_ENTROPY_WEIGHT = 0.7
# Without hardware for bfloat16, PyTorch multiplies in it twenty times more slowly than in float32.
FAST_TYPE = torch.bfloat16 if torch.ops.mkldnn._is_mkldnn_bf16_supported() else torch.float32
# Checkpoints hold a running average of the parameters over about this many batches.
AVERAGED_BATCHES = 150


@dataclass
class Sizes:
    """The command line's numbers, in order."""

    inputs: int
    width: int
    hidden: int
    blocks: int
    taps: int
    senones: int
    batch: int
    steps: int
    targets: int
    threads: int


def initial_parameters(sizes: Sizes) -> list[Tensor]:
    """Each matrix and its biases from the input to the output, then each block's taps."""
    block = [(sizes.hidden, sizes.width, 1.0), (sizes.width, sizes.hidden, 0.3)]
    layers = [(sizes.width, sizes.inputs, 1.0), *block * sizes.blocks]
    parameters = []
    for rows, columns, scale in [*layers, (sizes.senones, sizes.width, 0.3)]:
        parameters += [torch.randn(rows, columns) * scale / math.sqrt(columns), torch.zeros(rows)]
    nearness = 0.75 ** (torch.arange(sizes.taps) - (sizes.taps - 2)).abs()
    for _ in range(sizes.blocks):
        parameters.append(torch.randn(sizes.taps, sizes.width) * nearness[:, None] * 0.5)
    return parameters


def convolve(window: Tensor, taps: Tensor) -> Tensor:
    # As an image one pixel high with its channels last, the layout that oneDNN is fast on.
    image = window.transpose(1, 2).unsqueeze(2)
    filtered = functional.conv2d(image, taps.T[:, None, None, :], groups=taps.size(1))
    return filtered.squeeze(2).transpose(1, 2)


class Filter(torch.autograd.Function):
    """The depthwise filter, whose gradient takes oneDNN several times as long as this."""

    @staticmethod
    def forward(context: Any, window: Tensor, taps: Tensor) -> Tensor:
        context.save_for_backward(window, taps)
        return convolve(window, taps)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        window, taps = context.saved_tensors
        reach, steps = len(taps) - 1, gradient.size(1)
        by_window = convolve(functional.pad(gradient, (0, 0, reach, reach)), taps.flip(0))
        by_tap = [(gradient * window[:, tap : tap + steps]).sum((0, 1)) for tap in range(reach + 1)]
        return by_window, torch.stack(by_tap)


def logits(parameters: list[Tensor], inputs: Tensor, sizes: Sizes) -> Tensor:
    """The outputs for the steps whose look-ahead the inputs cover."""
    x = functional.linear(inputs, *parameters[:2])
    layers, filters = parameters[: -sizes.blocks], parameters[-sizes.blocks :]
    for block, taps in enumerate(filters):
        up, up_bias, down, down_bias = layers[2 + 4 * block : 6 + 4 * block]
        window = functional.pad(x, (0, 0, sizes.taps - 1, 0))
        y = functional.layer_norm(Filter.apply(window, taps), (sizes.width,))
        y = functional.linear(functional.linear(y, up, up_bias).relu(), down, down_bias)
        x = window[:, sizes.taps - 2 : -1] + y
    x = functional.layer_norm(x[:, sizes.blocks :], (sizes.width,))
    return functional.linear(x, *layers[-2:])


@dataclass
class Batch:
    """By example and step: the inputs, a few senones with the likeliest first, and their shares."""

    inputs: Tensor
    senones: Tensor
    shares: Tensor


def backpropagate(
    parameters: list[Tensor], batch: Batch, bigram: sequence.Bigram | None, sizes: Sizes
) -> float:
    """Set the parameters' gradients for one batch, and return its cross-entropy."""
    copies = [parameter.detach().to(FAST_TYPE).requires_grad_() for parameter in parameters]
    targets = batch.senones[:, : -sizes.blocks], batch.shares[:, : -sizes.blocks]
    known, total = max(float(targets[1].sum()), 1.0), 0.0
    # The network's activations stay in the cache for a few examples at a time. The sequence
    # criterion goes step by step, and wants more.
    pieces = (
        tensor.chunk(2 if bigram else sizes.batch // 4) for tensor in (batch.inputs, *targets)
    )
    for x, senones, shares in zip(*pieces, strict=True):
        parts = [logits(copies, part.to(FAST_TYPE), sizes) for part in x.split(8)]
        outputs = torch.cat(parts).detach().float()
        errors, chosen = outputs.softmax(2), senones.clamp(min=0)
        total -= (errors.gather(2, chosen).clamp(min=1e-20).log() * shares).sum().item()
        errors.scatter_add_(2, chosen, -shares)
        if bigram:
            gradient = sequence.gradient(bigram, outputs, senones[..., 0])
            errors.add_(gradient, alpha=1 / CROSS_ENTROPY_WEIGHT)
        errors.mul_((senones[..., :1] >= 0) * (CROSS_ENTROPY_WEIGHT / known))
        for part, gradient in zip(parts, errors.to(FAST_TYPE).split(8), strict=True):
            part.backward(gradient)
    for parameter, copy in zip(parameters, copies, strict=True):
        parameter.grad = copy.grad.float()
    return total / known


def orthogonalise(matrix: Tensor) -> Tensor:
    """Bring every singular value near 1, by Newton-Schulz iteration."""
    if matrix.size(0) > matrix.size(1):
        return orthogonalise(matrix.T).T
    x = (matrix / matrix.norm().clamp(min=1e-7)).to(FAST_TYPE)
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x


def muon_step(matrix: Tensor, momentum: Tensor, rate: float) -> None:
    """One step of Muon (Jordan and others). PyTorch's own always computes in bfloat16."""
    assert matrix.grad is not None
    momentum.lerp_(matrix.grad, 1 - MOMENTUM)
    update = orthogonalise(matrix.grad.lerp(momentum, MOMENTUM))
    matrix.mul_(1 - rate * WEIGHT_DECAY)
    matrix.add_(update, alpha=-rate * math.sqrt(max(1, matrix.size(0) / matrix.size(1))))


def main() -> None:
    path, sizes = Path(sys.argv[1]), Sizes(*map(int, sys.argv[2:]))
    torch.set_num_threads(sizes.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    parameters = initial_parameters(sizes)
    if path.stat().st_size:
        stored = torch.from_numpy(np.fromfile(path, np.float32))
        drawn = torch.nn.utils.parameters_to_vector(parameters)
        torch.nn.utils.vector_to_parameters(torch.where(stored.isnan(), drawn, stored), parameters)
    averages = [parameter.clone() for parameter in parameters]

    # Muon orthogonalises the updates of the blocks' matrices and a wide input's; Adam has the rest.
    inner = range(0 if sizes.inputs > sizes.width else 2, 2 + 4 * sizes.blocks, 2)
    others = [parameter for index, parameter in enumerate(parameters) if index not in inner]
    momenta = {index: torch.zeros_like(parameters[index]) for index in inner}
    adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=WEIGHT_DECAY, fused=True)

    lengths = [sizes.batch * sizes.steps * n for n in (sizes.inputs, sizes.targets, sizes.targets)]
    message = bytearray(4 * (3 + sum(lengths)))
    header, *tensors = torch.frombuffer(message, dtype=torch.float32).split([3, *lengths])
    inputs, senones, shares = (tensor.view(sizes.batch, sizes.steps, -1) for tensor in tensors)
    batches, pairs = 0, torch.zeros(sizes.senones, sizes.senones)
    pipe = open(sys.stdin.fileno(), "rb", closefd=False)
    while pipe.readinto(message) == len(message):
        rate, by_sequence, save = header.tolist()
        batch = Batch(inputs, senones.view(torch.int32).long(), shares)
        sequence.count_pairs(pairs, batch.senones[..., 0])
        if batches.bit_count() <= 1:
            bigram = sequence.Bigram(pairs)
        loss = backpropagate(parameters, batch, bigram if by_sequence else None, sizes)
        for index, momentum in momenta.items():
            muon_step(parameters[index], momentum, MUON_RATE * rate)
        adam.param_groups[0]["lr"] = ADAM_RATE * rate
        adam.step()
        batches += 1
        for average, parameter in zip(averages, parameters, strict=True):
            average.lerp_(parameter, 1 / min(1 + batches / 10, AVERAGED_BATCHES))
        if save:
            torch.nn.utils.parameters_to_vector(averages).numpy().tofile(path)
        print(loss, flush=True)


if __name__ == "__main__":
    main()
