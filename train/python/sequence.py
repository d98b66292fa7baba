"""The gradient of lattice-free maximum mutual information.

After Povey and others, "Purely sequence-trained neural networks for ASR based on lattice-free MMI".
The criterion is ln p(audio, nearly the aligned senones) - ln p(audio, any senones), where a bigram
of senones gives each path its prior. So the network need not learn which sounds follow which in
books, and learns what tells a path from its rivals instead.
"""

import warnings

import torch
from torch import Tensor
from torch.nn import functional

# A step's score is SCALE * (logit - PRIOR_WEIGHT * log prior), plus the bonus for silence.
SCALE = 0.5
PRIOR_WEIGHT = 0.85
SILENCE_BONUS = 2.3
# A senone may come this many steps before or after its place in the alignment.
TOLERANCE = 2
# The bigram keeps its commonest transitions, and this share of every step goes anywhere.
TRANSITIONS = 50_000
LEAK = 0.02

warnings.filterwarnings("ignore", "Sparse CSR tensor support is in beta")


def count_pairs(counts: Tensor, senones: Tensor) -> None:
    """Add the neighbouring steps whose senones are both known."""
    before, after = senones[:, :-1], senones[:, 1:]
    known = (before >= 0) & (after >= 0)
    counts.index_put_((before[known], after[known]), torch.tensor(1.0), accumulate=True)


class Bigram:
    """P(senone | the senone of the step before), from counts of pairs."""

    def __init__(self, counts: Tensor) -> None:
        self.priors = (counts.sum(1) + 1) / (counts.sum() + len(counts))
        least = counts.flatten().topk(min(TRANSITIONS, counts.numel())).values[-1]
        kept = counts * (counts >= least)
        self.kept = kept / (kept.sum(1, keepdim=True) + 1) * (1 - LEAK)
        self.backward = self.kept.to_sparse_csr()
        self.forward = self.kept.T.contiguous().to_sparse_csr()


def any_path(bigram: Bigram, likelihoods: Tensor) -> Tensor:
    """Each senone's posterior among all paths. Both tensors are by step, senone and example."""
    leak = LEAK * bigram.priors[:, None]
    posteriors = torch.empty_like(likelihoods)
    alpha = bigram.priors[:, None]
    for step, likelihood in enumerate(likelihoods):
        alpha = torch.mul(alpha, likelihood, out=posteriors[step])
        alpha = bigram.forward @ alpha.div_(alpha.sum(0)) + leak
    beta = torch.ones_like(alpha)
    for step in reversed(range(len(likelihoods))):
        posteriors[step].mul_(beta).div_(posteriors[step].sum(0))
        beta = beta * likelihoods[step]
        beta = bigram.backward @ beta + leak.T @ beta
        beta /= beta.sum(0)
    return posteriors


def near_paths(bigram: Bigram, likelihoods: Tensor, senones: Tensor) -> tuple[Tensor, Tensor]:
    """The senones that each step may have, and their posteriors, by step, choice and example."""
    padded = functional.pad(senones, (0, 0, TOLERANCE, TOLERANCE), value=-1)
    choices = padded.unfold(0, 2 * TOLERANCE + 1, 1).transpose(1, 2)
    choices = torch.where(choices < 0, senones[:, None], choices).clamp(min=0).sort(1).values
    distinct = choices.diff(dim=1, prepend=torch.full_like(choices[:, :1], -1)) > 0
    emitted = (likelihoods.gather(1, choices) * distinct).transpose(1, 2)[:, :, None]
    before, after = choices[:-1].transpose(1, 2)[..., None], choices[1:].transpose(1, 2)[:, :, None]
    moves = (bigram.kept[before, after] + LEAK * bigram.priors[after]) * emitted[1:]
    alphas, betas = [emitted[0]], [torch.ones_like(emitted[0])]
    for forward, backward in zip(moves, moves.flip(0).mT, strict=True):
        alphas.append(functional.normalize(alphas[-1] @ forward, p=1, dim=2, eps=1e-37))
        betas.append(functional.normalize(betas[-1] @ backward, p=1, dim=2, eps=1e-37))
    joint = (torch.stack(alphas) * torch.stack(betas[::-1]))[:, :, 0].transpose(1, 2)
    return choices, functional.normalize(joint, p=1, dim=1, eps=1e-37)


def gradient(bigram: Bigram, logits: Tensor, senones: Tensor) -> Tensor:
    """The loss's gradient at `logits`, which are by example, step and senone, over SCALE.

    It means nothing at the steps whose senone is unknown.
    """
    offsets = -PRIOR_WEIGHT * bigram.priors.log()
    offsets[0] += SILENCE_BONUS
    scores = (logits + offsets) * SCALE
    likelihoods = scores.softmax(2).clamp_(min=1e-12).permute(1, 2, 0).contiguous()
    choices, posteriors = near_paths(bigram, likelihoods, senones.T)
    difference = any_path(bigram, likelihoods).scatter_add_(1, choices, -posteriors)
    return difference.permute(2, 0, 1)
