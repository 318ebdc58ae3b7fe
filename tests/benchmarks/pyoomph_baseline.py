"""The row of cylinders in a channel at De = 0.5, in pyoomph. Run it with a Python that has pyoomph.

It solves the upper half by finite elements and Newton's method. With no argument it tries many
meshes and settings, and prints the cheapest whose drag is within 0.3% of the reference. With such
settings as JSON, it prints their drag and the seconds that they take.
"""

import itertools
import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROW = json.loads((Path(__file__).parents[1] / "data" / "cylinders.json").read_text())["row"]
REFERENCE = ROW["oldroyd-b-0.5"]
TOLERANCE = 0.003


def solve(around, across, grading, formulation, steps):
    """`around` elements go round an eighth of the circle, and `across` from it to the wall."""
    import pyoomph as fem
    from pyoomph.equations.navier_stokes import StokesEquations
    from pyoomph.equations.viscoelastic import ViscoelasticEquations
    from pyoomph.expressions import dot, grad, minimum, square_root, sym, var, var_and_test, vector

    def ring(s, t):
        """From the circle to the square round it."""
        angle, share = math.pi * (1 - s), t**grading
        radius = 1 + share * (2 / max(abs(math.cos(angle)), math.sin(angle)) - 1)
        return radius * math.cos(angle), radius * math.sin(angle)

    def end(start):
        return lambda s, t: (start + s, 2 * math.tan(math.pi / 4 * t))

    edges = {
        "cylinder": lambda x, y: abs(math.hypot(x, y) - 1),
        "wall": lambda x, y: abs(y - 2),
        "axis": lambda x, y: abs(y),
        "left": lambda x, y: abs(x + 3),
        "right": lambda x, y: abs(x - 3),
    }

    class Channel(fem.MeshTemplate):
        def define_geometry(self):
            domain, side = self.new_domain("fluid"), max(around // 2, 1)
            blocks = (ring, 4 * around, across), (end(-3), side, around), (end(2), side, around)
            for place, columns, rows in blocks:
                for i, j in itertools.product(range(columns), range(rows)):
                    halves = itertools.product((0, 0.5, 1), repeat=2)
                    points = [place((i + a) / columns, (j + b) / rows) for b, a in halves]
                    nodes = [self.add_node_unique(round(x, 10), round(y, 10)) for x, y in points]
                    domain.add_quad_2d_C2(*nodes)
                    for name, distance in edges.items():
                        on = [n for n, p in zip(nodes, points, strict=True) if distance(*p) < 1e-9]
                        if len(on) == 3:
                            self.add_facet_to_boundary(name, on, on[::2])

    class Row(fem.Problem):
        def define_problem(self):
            beta, self.de = REFERENCE["case"]["beta"], self.define_global_parameter(De=1e-3)
            drive, drive_test = var_and_test("G", domain="globals")
            polymer = ViscoelasticEquations(
                relaxation_time=self.de, polymer_viscosity=1 - beta, formulation=formulation
            )
            stokes = StokesEquations(dynamic_viscosity=beta, bulkforce=vector(drive, 0))
            self += Channel()
            self += fem.GlobalLagrangeMultiplier(G=-12) @ "globals"  # the integral of u_x
            equations = stokes + polymer + fem.WeakContribution(var("velocity_x"), drive_test)
            equations += fem.DirichletBC(velocity_x=0, velocity_y=0) @ ["cylinder", "wall"]
            equations += fem.DirichletBC(velocity_y=0) @ "axis"
            equations += fem.AverageConstraint(pressure=0)
            equations += fem.PeriodicBC("right", offset=[6, 0]) @ "left"
            # The drag as a volume integral converges faster than that of the traction.
            gap = minimum(square_root(dot(var("coordinate"), var("coordinate"))) - 1, 1)
            weight = (1 - gap) ** 2 * (1 + 2 * gap)
            slope = -6 * gap * (1 - gap) * var("coordinate") / (1 + gap)
            stress = 2 * beta * sym(grad(var("velocity"))) + var("polymer_stress")
            flux = dot(stress @ slope - var("pressure") * slope, vector(1, 0))
            equations += fem.IntegralObservables(drag=2 * (drive * weight - flux))
            self += equations @ "fluid"

    with tempfile.TemporaryDirectory() as folder, Row() as problem:
        problem.set_output_directory(folder)
        problem.quiet()
        began = time.perf_counter()
        problem.initialise()
        compiled = time.perf_counter()
        for step in range(steps + 1):
            problem.de.value = max(REFERENCE["case"]["De"] * step / steps, 1e-3)
            problem.solve(max_newton_iterations=20)
        drag = float(problem.get_mesh("fluid").evaluate_observable("drag"))
        drag += math.pi * float(problem.get_ode("globals").get_value("G"))
        return {
            "drag": drag,
            "unknowns": problem.ndof(),
            "setting_up": compiled - began,
            "solving": time.perf_counter() - compiled,
        }


def in_own_process(settings):
    command = [sys.executable, __file__, json.dumps(settings)]
    result = subprocess.run(command, capture_output=True, text=True)
    return None if result.returncode else json.loads(result.stdout.splitlines()[-1])


def cheapest():
    """For each kind of mesh, the coarsest that is within the tolerance, as the next one is."""
    found = []
    for formulation, grading, ratio in itertools.product(
        ("conformation", "log-conf"), (1, 1.5, 2), (1, 1.5)
    ):
        passed = []
        for around in (3, 4, 5, 6, 7):
            mesh = [around, round(ratio * around), grading, formulation]
            tries = (([*mesh, steps], in_own_process([*mesh, steps])) for steps in (1, 2))
            settings, result = next((pair for pair in tries if pair[1]), (mesh, None))
            print(settings, result, file=sys.stderr, flush=True)
            if not (result and abs(result["drag"] / REFERENCE["K"] - 1) < TOLERANCE):
                passed = []
            elif len(passed := [*passed, (result["unknowns"] * (1 + settings[-1]), settings)]) == 2:
                found.append(passed[0])
                break
    return min(found)[1]


if __name__ == "__main__":
    print(json.dumps(solve(*json.loads(sys.argv.pop())) if sys.argv[1:] else cheapest()))
