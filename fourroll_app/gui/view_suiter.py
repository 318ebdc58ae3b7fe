"""Offers only the commands, views and graphs that the flow has, and shows what it has gained."""

from fourroll_app.gui.actions import Actions
from fourroll_app.gui.model.catalogue import BODY_GRAPHS, NEMATIC_FIELDS, has_overlay, is_offered
from fourroll_app.gui.model.messages import OVERLAYS, Snapshot
from fourroll_app.gui.widgets.graph_panel import GraphPanel
from fourroll_app.gui.widgets.stage import Stage
from fourroll_app.solver.case import Case

FIRST_GRAPHS = ("s_xx_center", "line")


class ViewSuiter:
    """It replaces only a view or a graph that is still the usual one, or whose subject has gone."""

    def __init__(self, commands: Actions, stage: Stage, graphs: list[GraphPanel]) -> None:
        self._commands, self._stage, self._graphs = commands, stage, graphs
        self._case = Case()

    def follow(self, snapshot: Snapshot) -> None:
        before, case, commands = self._case, snapshot.case, self._commands
        self._case = case
        commands["add-sphere"].setVisible(len(case.grid) == 3)
        commands["delete-body"].setEnabled(bool(case.bodies))
        for kind in OVERLAYS:
            commands[kind].setVisible(has_overlay(kind, case))
        for panel, usual in zip(self._graphs, FIRST_GRAPHS, strict=True):
            if not is_offered(panel.name, case):
                panel.choose(usual)
        if case.bodies and not before.bodies and self._graphs[1].name not in BODY_GRAPHS:
            self._suggest_graph("force_x")
        if case.nematic and not before.nematic:
            self._show_nematic(alone=not snapshot.gamma)

    def _suggest_graph(self, name: str) -> None:
        if self._graphs[0].name == FIRST_GRAPHS[0]:
            self._graphs[0].choose(name)

    def _show_nematic(self, alone: bool) -> None:
        """By its director; and if it is alone, in place of the polymers' stress, which is zero."""
        panes = self._stage.panes
        if not any(pane.quantity in NEMATIC_FIELDS for pane in panes):
            self._commands["director"].setChecked(True)
        if alone and panes[0].quantity == "s_xx":
            self._stage.views[0].choose("order")
        if alone:
            self._suggest_graph("defect_count" if len(self._case.grid) == 2 else "mean_order")
