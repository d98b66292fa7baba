"""Gradient descent for Hearken's network, on batches that `hearken train` sends.

train/src/network.rs describes the exchange, and models/src/network/mod.rs the network.
"""

import math
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

MUON_RATE = 0.01
ADAM_RATE = 0.003
WEIGHT_DECAY = 0.03
MOMENTUM = 0.95
# Without hardware for bfloat16, PyTorch multiplies in it twenty times more slowly than in float32.
FAST_TYPE = torch.bfloat16 if torch.ops.mkldnn._is_mkldnn_bf16_supported() else torch.float32
# Checkpoints hold a running average of the parameters over about this many batches.
AVERAGED_BATCHES = 100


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


def logits(parameters: list[Tensor], inputs: Tensor, sizes: Sizes) -> Tensor:
    """The outputs for the steps whose look-ahead the inputs cover."""
    x = functional.linear(inputs, *parameters[:2])
    layers, filters = parameters[: -sizes.blocks], parameters[-sizes.blocks :]
    for block, taps in enumerate(filters):
        up, up_bias, down, down_bias = layers[2 + 4 * block : 6 + 4 * block]
        window = functional.pad(x, (0, 0, sizes.taps - 1, 0))
        # As an image one pixel high with its channels last, the layout that oneDNN is fast on.
        image = window.transpose(1, 2).unsqueeze(2)
        y = functional.conv2d(image, taps.T[:, None, None, :], groups=sizes.width)
        y = functional.layer_norm(y.squeeze(2).transpose(1, 2), (sizes.width,))
        y = functional.linear(functional.linear(y, up, up_bias).relu(), down, down_bias)
        x = window[:, sizes.taps - 2 : -1] + y
    x = functional.layer_norm(x[:, sizes.blocks :], (sizes.width,))
    return functional.linear(x, *layers[-2:])


def backpropagate(parameters: list[Tensor], inputs: Tensor, senones: Tensor, sizes: Sizes) -> float:
    """Set the parameters' gradients for one batch, and return its cross-entropy."""
    copies = [parameter.detach().to(FAST_TYPE).requires_grad_() for parameter in parameters]
    targets = senones[:, : -sizes.blocks]
    known, total = max(int((targets >= 0).sum()), 1), 0.0
    # A few examples at a time stay in the cache.
    for x, y in zip(inputs.split(8), targets.split(8), strict=True):
        outputs = logits(copies, x.to(FAST_TYPE), sizes).flatten(0, 1)
        chosen = functional.log_softmax(outputs, 1).gather(1, y.flatten().clamp(min=0)[:, None])
        loss = -(chosen.float()[:, 0] * (y.flatten() >= 0)).sum() / known
        loss.backward()
        total += loss.item()
    for parameter, copy in zip(parameters, copies, strict=True):
        parameter.grad = copy.grad.float()
    return total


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
        torch.nn.utils.vector_to_parameters(stored, parameters)
    averages = [parameter.clone() for parameter in parameters]

    # Muon orthogonalises the updates of the blocks' matrices; Adam has the rest.
    inner = range(2, 2 + 4 * sizes.blocks, 2)
    others = [parameter for index, parameter in enumerate(parameters) if index not in inner]
    momenta = {index: torch.zeros_like(parameters[index]) for index in inner}
    adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=WEIGHT_DECAY, fused=True)

    steps = sizes.batch * sizes.steps
    message = bytearray(4 * (2 + steps * sizes.inputs + steps))
    floats = torch.frombuffer(message, dtype=torch.float32)
    batches = 0
    pipe = open(sys.stdin.fileno(), "rb", closefd=False)
    while pipe.readinto(message) == len(message):
        rate, save = floats[:2].tolist()
        inputs = floats[2:-steps].view(sizes.batch, sizes.steps, sizes.inputs)
        senones = floats[-steps:].view(torch.int32).view(sizes.batch, sizes.steps).long()
        loss = backpropagate(parameters, inputs, senones, sizes)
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
