"""The paper's form of a step, in jitted float64 JAX: the baseline for the benchmarks.

It transforms each stress component, projects, transforms each velocity component back, and takes
an AB2 step with five-point stencils. Constants are computed once, transforms are real-to-complex,
and the state's buffers are reused.
"""

import functools
import itertools

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)


class JaxStepper:
    def __init__(self, force, stress, wi, gamma, dt):
        """`force` is (d, [z,] y, x) on the unit box; `stress` has the components xx, xy, ..."""
        dim, shape = len(force), force.shape[1:]
        pairs = list(itertools.combinations_with_replacement(range(dim), 2))
        k, idle = [], False
        for a, n in enumerate(shape[::-1]):
            cycles = (np.fft.fftfreq if a else np.fft.rfftfreq)(n).reshape(-1, *[1] * a)
            k.append(n * (8 * np.sin(2 * np.pi * cycles) - np.sin(4 * np.pi * cycles)) / 6)
            idle = idle | (abs(cycles) == 0.5)
        squared = sum(part**2 for part in k)
        inverse = np.where(idle | (squared == 0), 0, 1 / np.where(squared == 0, 1, squared))

        def d(f, a):
            at = functools.partial(jnp.roll, f, axis=-1 - a)
            return (at(2) - 8 * at(1) + 8 * at(-1) - at(-2)) * (shape[-1 - a] / 12)

        def full(tensor):
            return {key: tensor[i] for i, pair in enumerate(pairs) for key in (pair, pair[::-1])}

        @functools.partial(jax.jit, donate_argnums=(0, 1))
        def step(stress, before, weights, force_hat, inverse):
            axes = range(dim)
            s, s_hat = full(stress), full([jnp.fft.rfftn(part) for part in stress])
            g = [force_hat[a] + 1j * gamma * sum(k[b] * s_hat[a, b] for b in axes) for a in axes]
            along = sum(k[a] * g[a] for a in axes) * inverse
            u = [jnp.fft.irfftn((g[a] - k[a] * along) * inverse, shape) for a in axes]
            grad = [[d(u[a], b) for b in axes] for a in axes]
            now = [
                grad[a][b]
                + grad[b][a]
                - s[a, b]
                + wi
                * sum(
                    grad[a][c] * s[c, b] + s[a, c] * grad[b][c] - u[c] * d(s[a, b], c) for c in axes
                )
                for a, b in pairs
            ]
            parts = zip(stress, now, before, strict=True)
            return [old + dt * (weights[0] * f0 + weights[1] * f1) for old, f0, f1 in parts], now

        self._step, self._weights = step, jnp.array([1.0, 0.0])
        self._later_weights = jnp.array([1.5, -0.5])
        self._constants = ([jnp.fft.rfftn(part) for part in force], jnp.asarray(inverse))
        self.stress = [jnp.array(part) for part in stress]
        self._before = [jnp.zeros(shape) for _ in pairs]

    def step(self, count):
        for _ in range(count):
            state = self._step(self.stress, self._before, self._weights, *self._constants)
            (self.stress, self._before), self._weights = state, self._later_weights
        jax.block_until_ready(self.stress)
