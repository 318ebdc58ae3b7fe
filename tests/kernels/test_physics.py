"""The equations, given NumPy arrays, against the kernels that are made from them."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_app import Case, Simulation
from fourroll_app.solver.backends import problem_of
from fourroll_kernels.algebra import scalars
from fourroll_kernels.algebra.matrix import Matrix, Vector, eigen
from fourroll_kernels.algebra.tracing import load, store, trace
from fourroll_kernels.backend import Controls
from fourroll_kernels.cpu.schedule_2d import CpuBackend2D
from fourroll_kernels.cpu.schedule_3d import CpuBackend3D
from fourroll_kernels.lattice import Lattice
from fourroll_kernels.physics.custom_fluid import CustomFluid
from fourroll_kernels.physics.fluids import FeneP, Fluid, Giesekus, OldroydB
from fourroll_kernels.physics.material import Material, Mode
from fourroll_kernels.physics.nematic import Nematic
from fourroll_kernels.physics.schemes import Scheme
from fourroll_kernels.problem import Problem
from support.paper import Paper
from support.rate import Rate
from support.tools import TAU, smooth_force


def backend_for(points, *modes, nematic=None, force_terms=0):
    lattice = Lattice(points, (1.0, 1.5, 1.2)[: len(points)], 4)
    problem = Problem(lattice, Material(modes, nematic), Scheme(), force_terms)
    kind = CpuBackend2D if len(points) == 2 else CpuBackend3D
    return problem, kind(problem, np.zeros(points[0]), 1, lambda text: None)


def as_array(matrix):
    return np.array([list(row) for row in matrix])


@pytest.mark.parametrize("points", [(19, 12), (9, 10, 11)])
def test_the_kernels_compute_what_the_equations_do_in_numpy(points):
    modes = Mode(FeneP(9.0), 0.01, tau=0.5, share=0.3), Mode(Giesekus(0.2), share=0.7)
    problem, backend = backend_for(points, *modes)
    physics = problem.physics
    state = 0.2 * np.random.default_rng(0).normal(size=(physics.components, *points[::-1]))
    backend.set_force(smooth_force(points, 1))
    backend.load(state)
    u = Vector(backend.velocity(0.9, 0.4))
    rates = [
        problem.scheme.rate(q, mode, u, 0.9, physics.space).components
        for q, mode in zip(physics.tensors(state), modes, strict=True)
    ]
    assert np.abs(backend.rate(0.9, 0.4) - np.concatenate(rates)).max() < 1e-13
    assert np.abs(physics.space.div(u)).max() < 1e-14
    s_xx = physics.stress(state, 0.9)[0][0]
    assert np.abs(backend.survey(0.9, 0.4).s_xx - s_xx.sum(axis=-1)).max() < 1e-13


@pytest.mark.parametrize("points", [(19, 12), (9, 10, 11)])
@pytest.mark.parametrize("polymers", [False, True])
def test_the_nematics_kernels_follow_its_equations_in_plain_numpy(points, polymers):
    """The activity and the force's amplitudes are set after the back end is built."""
    dim, wi, gamma, (xi, zeta, a, b, diffusion) = len(points), 0.9, 0.4, (0.7, -3, 1.0, 4.0, 0.01)
    laws = ("stress", "log(det(C)) * I + C - I"), ("relaxation", "tr(C)^n * (C - I)")
    modes = [Mode(CustomFluid(laws, (("n", 0.4),)), tau=0.5, share=0.3)] * polymers
    nematic = Nematic(xi, 1.0, a, b, diffusion)
    problem, backend = backend_for(points, *modes, nematic=nematic, force_terms=2)
    physics, space = problem.physics, problem.physics.space
    state = 0.1 * np.random.default_rng(0).normal(size=(physics.components, *points[::-1]))
    terms = smooth_force(points, 1), smooth_force(points, 2)
    backend.set_force(np.concatenate(terms))
    backend.set_amplitudes([0.5, -2.0])
    backend.set_activity(zeta)
    backend.load(state)

    order = physics.order(state)
    stress = gamma * physics.stress(state, wi) - zeta * order
    _, plain = backend_for(points, Mode(OldroydB()))
    plain.set_force(0.5 * terms[0] - 2 * terms[1] + np.array([*space.div_rows(stress)]))
    u = plain.velocity(0, 0)
    assert np.abs(backend.velocity(wi, gamma) - u).max() < 1e-14
    assert np.abs(backend.pressure(wi, gamma) - plain.pressure(0, 0)).max() < 1e-13

    q, grad = as_array(order), np.array([[*space.grad(component)] for component in u])
    strain, spin = (grad + grad.swapaxes(0, 1)) / 2, (grad - grad.swapaxes(0, 1)) / 2
    turning = np.einsum("ab...,bc...->ac...", spin, q) - np.einsum("ab...,bc...->ac...", q, spin)
    advection = sum(u[k] * space.derivative(q, k) for k in range(dim))
    exact = wi * (xi * strain + turning - advection) + diffusion * space.laplacian(q)
    exact += (a - b * (q * q).sum(axis=(0, 1))) * q
    rate = backend.rate(wi, gamma)
    assert np.abs(as_array(physics.order(rate)) - exact).max() < 1e-13
    for mode, variable, found in zip(modes, *map(physics.tensors, (state, rate)), strict=True):
        exact = problem.scheme.rate(variable, mode, Vector(u), wi, space)
        assert np.abs(as_array(found - exact)).max() < 1e-13


def test_two_modes_in_steady_shear_have_the_closed_form_stresses():
    """Each has q_xy = u′ and q_xx = 2 Wi τ u′², and their shares add up to one viscosity."""
    wi, gamma, taus = 0.7, 0.5, (1.0, 0.25)
    modes = (
        Mode(OldroydB(), tau=tau, share=share) for tau, share in zip(taus, (0.6, 0.4), strict=True)
    )
    problem, backend = backend_for((8, 96), *modes)
    k, y = TAU / 1.5, problem.lattice.mesh()[1] + np.zeros((96, 8))
    backend.set_force(np.array([k * np.sin(k * y), 0 * y]))
    for _ in range(1000):
        peaks = backend.advance(Controls(wi, gamma, (0.04, 0, 0)))
    assert peaks.relaxation_rate == 4
    shear = np.cos(k * y) / (1 + gamma)
    exact = [q for tau in taus for q in (2 * wi * tau * shear**2, shear, 0 * y)]
    assert np.abs(backend.peek() - exact).max() < 2e-6


@pytest.mark.parametrize("grid", [(16, 12), (8, 9, 10)])
def test_the_rate_is_a_function_of_state_and_time(grid):
    dim, force = len(grid), smooth_force(grid, 2)
    case = Case(grid=grid, wi=0.3, gamma=0.5, changes="t=1 wi=0.9", threads=1)
    rate = Rate(case, force=lambda time: np.cos(time) * force)
    state = 0.1 * np.random.default_rng(1).normal(
        size=(problem_of(case).physics.components, *grid[::-1])
    )
    for time, wi in ((2.0, 0.9), (0.5, 0.3), (2.0, 0.9)):
        paper = Paper(np.cos(time) * force, case.box, 4, wi, 0.5)
        exact = Matrix(paper.rate(as_array(Matrix.symmetric(dim, state)))).components
        assert np.abs(rate(state, time) - exact).max() < 1e-13


def test_the_rate_vanishes_at_a_steady_state():
    case = Case(grid=32, wi=0.4, steady=True, tol=1e-10, threads=1)
    simulation = Simulation(case)
    assert np.abs(Rate(case)(simulation._flow.q())).max() > 0.1
    simulation.run()
    assert np.abs(Rate(case)(simulation._flow.q())).max() < 1e-10


@dataclass(frozen=True)
class Exponentials(Fluid):
    """No fluid, but a way to put numbers through the kernels' own exponential."""

    def relaxation(self, q, wi):
        return Matrix.diagonal([scalars.exp(q[0][0]), scalars.expm1(q[1][1])])


def test_the_vector_exponential_is_right_to_round_off():
    _, backend = backend_for((64, 64), Mode(Exponentials()))
    random = np.random.default_rng(0)
    x = random.choice([-1, 1], (64, 64)) * 10 ** random.uniform(-30, 2.8, (64, 64))
    backend.load(np.array([x, 0 * x, x]))
    rate = backend.rate(0, 0)
    np.testing.assert_allclose(-rate[0], np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(-rate[2], np.expm1(x), rtol=1e-15)


@given(st.sampled_from([2, 3]), st.integers(0, 1000), st.sampled_from([0, 1e-14, 1e-8, 1e-3, 1]))
def test_eigenvectors_are_sound_even_at_equal_eigenvalues(dim, seed, gap):
    random = np.random.default_rng(seed)
    values = random.normal(size=(500, dim))
    values[:, 1] = values[:, 0] + gap * random.normal(size=500)
    rotations = np.linalg.qr(random.normal(size=(500, dim, dim)))[0]
    m = Matrix(np.einsum("nac,nc,nbc->abn", rotations, values, rotations))
    found, vectors = eigen(m)
    assert np.abs(np.sort(found, axis=0) - np.sort(values).T).max() < 1e-14
    assert np.abs(as_array(vectors @ Matrix.diagonal(found) @ vectors.T - m)).max() < 1e-13
    assert np.abs(as_array(vectors @ vectors.T - m.identity)).max() < 1e-14


def test_a_program_computes_nothing_twice_and_nothing_that_is_zero():
    a, b = load("state", 0), load("state", 1)
    program = trace("example", [store("next", 0, (a * b + 0 * scalars.exp(a)) * 1 + b * a)])
    operations = [instruction.operation for instruction in program.instructions]
    assert operations == ["load", "load", "multiply", "add", "store"]
    with pytest.raises(TypeError, match="cannot branch"):
        max(a, b)
