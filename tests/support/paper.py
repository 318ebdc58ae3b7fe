"""The paper's equations in plain NumPy, in any dimension. It shares no code with the product.

Tensors are full d×d arrays of fields, and axis a of space is array axis −1 − a.
"""

import itertools

import numpy as np


class Paper:
    def __init__(self, force, box, order, wi, gamma, mobility=0.0, l2=None, diffusion=0.0):
        self.force, self.order, self.wi, self.gamma = force, order, wi, gamma
        self.mobility, self.l2, self.diffusion = mobility, l2, diffusion
        self.dim = len(force)
        self.axes = tuple(range(-self.dim, 0))
        points = force.shape[:0:-1]
        self.h = [length / n for length, n in zip(box, points, strict=True)]
        index = np.array(np.meshgrid(*map(np.arange, points[::-1]), indexing="ij"))[::-1]
        n, h = (np.reshape(v, (-1, *[1] * self.dim)) for v in (points, self.h))
        kh = 2 * np.pi * index / n
        self.k = (np.sin(kh) if order == 2 else (8 * np.sin(kh) - np.sin(2 * kh)) / 6) / h
        dropped = (2 * index == n).any(axis=0) | (index == 0).all(axis=0)
        self.inverse = np.where(dropped, 0, 1 / np.where(dropped, 1, (self.k**2).sum(axis=0)))
        self.identity = np.eye(self.dim).reshape(self.dim, self.dim, *[1] * self.dim)

    def d(self, f, a):
        at = {shift: np.roll(f, -shift, -1 - a) for shift in (-2, -1, 1, 2)}
        if self.order == 2:
            return (at[1] - at[-1]) / (2 * self.h[a])
        return (at[-2] - 8 * at[-1] + 8 * at[1] - at[2]) / (12 * self.h[a])

    def laplacian(self, f):
        weights = [0, 1, -2, 1, 0] if self.order == 2 else np.array([-1, 16, -30, 16, -1]) / 12
        return sum(
            weight * np.roll(f, shift, -1 - a) / self.h[a] ** 2
            for a in range(self.dim)
            for shift, weight in zip(range(-2, 3), weights, strict=True)
        )

    def stress(self, q):
        if self.l2 is None:
            return q
        c = self.identity + self.wi * q
        return ((self.l2 - self.dim) / (self.l2 - np.trace(c)) * c - self.identity) / self.wi

    def stokes(self, s):
        s_hat = np.fft.fftn(s, axes=self.axes)
        g = np.fft.fftn(self.force, axes=self.axes) + 1j * self.gamma * (self.k * s_hat).sum(axis=1)
        along = (self.k * g).sum(axis=0) * self.inverse
        u_hat, p_hat = (g - self.k * along) * self.inverse, -1j * along
        return np.fft.ifftn(u_hat, axes=self.axes).real, np.fft.ifftn(p_hat).real

    def gradient(self, u):
        return np.stack([self.d(u, b) for b in range(self.dim)], axis=1)

    def rate(self, q):
        s = self.stress(q)
        u, _ = self.stokes(s)
        grad = self.gradient(u)
        stretch = np.einsum("ac...,cb...->ab...", grad, q)
        advection = sum(u[c] * self.d(q, c) for c in range(self.dim))
        return (
            grad
            + grad.swapaxes(0, 1)
            - s
            + self.wi * (stretch + stretch.swapaxes(0, 1) - advection)
            - self.mobility * self.wi * np.einsum("ac...,cb...->ab...", q, q)
            + self.diffusion * self.laplacian(q)
        )

    def run(self, dt, steps):
        """The fields after one Euler step and then AB2, from the Newtonian start."""
        grad = self.gradient(self.stokes(0 * self.identity * self.force)[0])
        q, before = grad + grad.swapaxes(0, 1), None
        for _ in range(steps):
            now = self.rate(q)
            q, before = q + dt * (now if before is None else 1.5 * now - 0.5 * before), now
        s = self.stress(q)
        u, p = self.stokes(s)
        fields = {"p": p, **{f"u_{'xyz'[a]}": u[a] for a in range(self.dim)}}
        for a, b in itertools.combinations_with_replacement(range(self.dim), 2):
            fields[f"s_{'xyz'[a]}{'xyz'[b]}"] = s[a, b]
        return fields
