"""Completion when 5% of the samples are grossly wrong: a Huber loss beside least squares."""

from typing import Any

import autograd.numpy as anp
import numpy as np
import pymanopt
from pymanopt.optimizers import ConjugateGradient

import pymanopt_lott as lott
from pymanopt_lott.functions import entries


def huber_problem(manifold: Any, samples: lott.Samples, threshold: float) -> pymanopt.Problem:
    """Residuals count quadratically up to ``threshold``, and linearly beyond."""
    indices = samples.indices

    @pymanopt.function.autograd(manifold)
    def cost(*cores: Any) -> Any:
        residual = entries(cores, indices) - samples.values
        clipped = anp.clip(residual, -threshold, threshold)
        return anp.sum(clipped * (residual - clipped / 2))

    return pymanopt.Problem(manifold, cost)


def compare(seed: int = 0) -> tuple[float, float]:
    """The relative errors of least squares and of the Huber fit, over the whole tensor."""
    rng = np.random.default_rng(seed)
    truth = lott.synthetic.generic_target((20, 20, 20), 3, rng=rng)
    indices, values, shape = lott.synthetic.sample(truth, 3000, rng=rng)
    typical = float(np.median(np.abs(values)))
    outliers = rng.choice(len(values), len(values) // 20, replace=False)
    values[outliers] += 10 * typical * rng.standard_normal(len(outliers))
    samples = lott.Samples(indices, values, shape)

    manifold = lott.LeftOrthogonalTTQuotient(shape, 3, rng=rng)
    optimizer = ConjugateGradient(max_iterations=100, verbosity=0)
    robust = start = manifold.random_point()
    plain = optimizer.run(lott.CompletionProblem(manifold, samples), initial_point=start).point
    for share in (0.3, 0.03, 0.003):  # A small threshold is accurate, and slow from afar.
        problem = huber_problem(manifold, samples, share * typical)
        robust = optimizer.run(problem, initial_point=robust).point
    return truth.distance(plain) / truth.norm(), truth.distance(robust) / truth.norm()


if __name__ == "__main__":
    print("Relative error: least squares {:.1e}, Huber {:.1e}".format(*compare()))
