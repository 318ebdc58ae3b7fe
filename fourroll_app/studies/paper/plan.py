"""The runs behind the paper's figures. Γ is 1/3 unless it is given."""

from dataclasses import dataclass

from fourroll_app.solver.case import Case
from fourroll_app.studies.paper.published import STEADY_TIME

GAMMA = 1 / 3
SNAPSHOTS = (0.5, 1.0, 1.5, 2.0)


@dataclass(frozen=True)
class Plan:
    name: str
    grid: int
    """Of the pictures of fields."""
    cusp_grid: int
    cusp_wi: tuple[float, ...]
    growth_grids: tuple[int, ...]
    scaling_grids: tuple[int, ...]
    finest_grid: int
    """One more for the paper's own Γ. A point on it costs more than on all the others."""
    scaling_wi: tuple[float, ...]
    gammas: tuple[float, ...]
    speed_grids: tuple[int, ...]
    speed_repeats: int

    @property
    def newtonian(self) -> Case:
        return Case(wi=0, gamma=0, grid=(self.grid, self.grid), t_end=0)

    @property
    def vanishing_wi(self) -> Case:
        return Case(wi=0, grid=(self.grid, self.grid), steady=True)

    @property
    def elastic(self) -> Case:
        return Case(wi=0.8, grid=(self.grid, self.grid), steady=True)

    @property
    def transient(self) -> Case:
        return Case(wi=5, grid=(self.grid, self.grid), t_end=10, save_every=SNAPSHOTS[0])

    @property
    def drift(self) -> Case:
        """The highest Wi of the paper's figure 6, marched for three times as long as it does."""
        return Case(wi=1.4, grid=(self.grid, self.grid), t_end=150)

    @property
    def cusps(self) -> list[Case]:
        # The fit moves far less with this tolerance than with its window.
        return [
            Case(wi=wi, grid=(self.cusp_grid, self.cusp_grid), steady=True, tol=1e-6)
            for wi in self.cusp_wi
        ]

    @property
    def growth(self) -> list[Case]:
        # Modes are sampled every 50 steps, so a short step draws a smooth curve.
        return [
            Case(wi=wi, grid=(n, n), t_end=STEADY_TIME, dt=0.01)
            for wi in (0.5, 0.8, 1)
            for n in self.growth_grids
        ]

    @property
    def scaling(self) -> list[Case]:
        return [
            Case(wi=wi, gamma=gamma, grid=(n, n), steady=True)
            for gamma in self.gammas
            for wi in self.scaling_wi
            for n in self.scaling_grids + (self.finest_grid,) * (gamma == GAMMA)
        ]

    @property
    def cases(self) -> list[Case]:
        single = [self.newtonian, self.vanishing_wi, self.elastic, self.transient, self.drift]
        return [*single, *self.cusps, *self.growth, *self.scaling]


FULL = Plan(
    name="full",
    grid=256,
    cusp_grid=1024,
    cusp_wi=(0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.0),
    growth_grids=(128, 256, 512),
    scaling_grids=(128, 192, 256),
    finest_grid=512,
    scaling_wi=(0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4),
    gammas=(0.1, 0.2, GAMMA, 0.5, 0.75, 1.0),
    speed_grids=(16, 32, 64, 96, 128, 192, 256, 384, 512, 768, 1024),
    speed_repeats=10,
)

QUICK = Plan(
    name="quick",
    grid=128,
    cusp_grid=512,
    cusp_wi=(0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 1.0),
    growth_grids=(64, 128, 256),
    scaling_grids=(64, 96, 128),
    finest_grid=192,
    scaling_wi=FULL.scaling_wi,
    gammas=(0.1, GAMMA, 0.5, 1.0),
    speed_grids=(16, 32, 64, 128, 192, 256, 512),
    speed_repeats=3,
)
