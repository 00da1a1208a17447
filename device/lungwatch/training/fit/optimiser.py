"""Updates for the network's weights."""

import torch
from torch import Tensor, nn

_MOMENTUM = 0.95
_WEIGHT_DECAY = 0.05
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)


class Optimiser:
    """Muon (K. Jordan et al.) for the hidden layers, and Adam for the rest.

    PyTorch's own Muon takes matrices only, and a convolution's weights have four axes.
    """

    def __init__(self, network: nn.Module) -> None:
        self._network = network
        self._kernels = [weight for weight in network.parameters() if weight.ndim > 1][:-1]
        self._momenta = [torch.zeros_like(kernel) for kernel in self._kernels]
        others = [
            weight for weight in network.parameters() if not any(weight is one for one in self._kernels)
        ]
        self._adam = torch.optim.Adam(others, fused=True)

    def descend(self, loss: Tensor, rate: float) -> None:
        self._network.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(self._network.parameters(), 1.0, foreach=True)
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        with torch.no_grad():
            for kernel, momentum in zip(self._kernels, self._momenta, strict=True):
                assert kernel.grad is not None
                momentum.lerp_(kernel.grad, 1 - _MOMENTUM)
                step = _orthogonalised(kernel.grad.lerp(momentum, _MOMENTUM).reshape(len(kernel), -1))
                kernel.mul_(1 - rate * _WEIGHT_DECAY)
                kernel.add_(step.reshape(kernel.shape), alpha=-0.2 * rate * max(step.shape) ** 0.5)


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Brings every singular value near 1."""
    first, third, fifth = _NEWTON_SCHULZ
    matrix = matrix / (matrix.square().sum().sqrt() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(
            matrix, torch.addmm(gram, gram, gram, beta=third, alpha=fifth), matrix, beta=first
        )
    return matrix
