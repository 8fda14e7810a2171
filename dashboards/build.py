"""Prints the Grafana dashboard: python dashboards/build.py > dashboards/grafana.json

Its queries use only the server's own metrics, so it works without the rules.
"""

import json
import re
from string import ascii_uppercase
from typing import TypeVar

from grafana_foundation_sdk.builders import bargauge, common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as looks
from grafana_foundation_sdk.models import dashboard as models

Panel = TypeVar("Panel", stat.Panel, bargauge.Panel, timeseries.Panel)

SOURCE = looks.DataSourceRef("prometheus", "${datasource}")
SHARE = "percentunit"


def filtered(query: str) -> str:
    """Confine every metric to the chosen jobs and instances."""
    return re.sub(
        r"(weaklink_\w+)(?:\{(.*?)\})?",
        lambda found: found[1] + "{" + ", ".join(filter(None, ['job=~"$job", instance=~"$instance"', found[2]])) + "}",
        query,
    )


def rate(counter: str, by: str = "") -> str:
    return f"sum{f' by ({by}) ' if by else ''}(rate({counter}[$__rate_interval]))"


def filled(panel: Panel, title: str, about: str, unit: str, queries: dict[str, str]) -> Panel:
    """`queries` are by their legends."""
    for letter, (legend, query) in zip(ascii_uppercase, queries.items(), strict=False):
        target = prometheus.Dataquery().ref_id(letter).datasource(SOURCE).expr(filtered(query)).legend_format(legend)
        panel.with_target(target.range() if isinstance(panel, timeseries.Panel) else target.instant())
    return panel.title(title).description(about).unit(unit).datasource(SOURCE)


def colours(base: str, *steps: tuple[float, str]) -> dashboard.ThresholdsConfig:
    rising = [models.Threshold(value, colour) for value, colour in [(None, base), *steps]]
    return dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(rising)


def latest() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["lastNotNull"])


def figure(title: str, about: str, query: str, unit: str = SHARE, legend: str = "{{instance}}") -> stat.Panel:
    panel = filled(stat.Panel(), title, about, unit, {legend: query}).span(4).height(4)
    return panel.reduce_options(latest()).graph_mode(looks.BigValueGraphMode.NONE).thresholds(colours("text"))


def name(title: str, about: str, metric: str, label: str) -> stat.Panel:
    panel = figure(title, about, f"max by ({label}) ({metric})", "none", "{{" + label + "}}")
    return panel.text_mode(looks.BigValueTextMode.NAME).no_value("None")


def graph(title: str, about: str, unit: str, queries: dict[str, str]) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).display_mode(looks.LegendDisplayMode.LIST)
    panel = filled(timeseries.Panel(), title, about, unit, queries).span(12).height(8)
    return panel.legend(legend.placement(looks.LegendPlacement.BOTTOM))


def bars(title: str, about: str, legend: str, query: str) -> bargauge.Panel:
    panel = filled(bargauge.Panel(), title, about, SHARE, {legend: query}).span(12).height(8).min(0)
    return panel.reduce_options(latest()).orientation(looks.VizOrientation.HORIZONTAL).thresholds(colours("blue"))


def now() -> list[stat.Panel]:
    states = {"0": models.ValueMappingResult(text="Normal"), "1": models.ValueMappingResult(text="Degraded")}
    return [
        figure("Reliability", "The modelled chance that a run succeeds.", "weaklink_reliability_ratio").decimals(3),
        figure("Error budget left", "Below zero, the objective is missed.", "weaklink_error_budget_remaining_ratio")
        .thresholds(colours("red", (0, "orange"), (0.25, "green")))
        .no_value("Needs --slo"),
        name("Fix first", "The component whose fix gains most.", "weaklink_critical_component_info", "component"),
        figure("Health", "Whether the latest runs fail more than is normal.", "weaklink_degraded", "none")
        .mappings([models.ValueMap(options=states)])
        .thresholds(colours("green", (1, "red"))),
        name("Degraded by", "The component whose failures rose most.", "weaklink_degraded_component_info", "component"),
        name("Release", "The latest release.", "weaklink_release_info", "release"),
    ]


def reliability() -> list[timeseries.Panel]:
    failed, runs = 'weaklink_runs_total{outcome="failed"}', "weaklink_runs_total"
    return [
        graph(
            "Reliability over time",
            "The model's estimate with its 95% interval, beside the share of runs that succeeded just then.",
            SHARE,
            {
                "model {{instance}}": "weaklink_reliability_ratio",
                "low {{instance}}": "weaklink_reliability_lower_ratio",
                "high {{instance}}": "weaklink_reliability_upper_ratio",
                "observed {{instance}}": f"1 - {rate(failed, 'instance')} / ({rate(runs, 'instance')} > 0)",
                "objective {{instance}}": "weaklink_slo_target_ratio",
            },
        ),
        graph(
            "Burn rate",
            "The failure rate over what the objective allows. At 1 the budget just lasts. Needs --slo.",
            "none",
            {"{{window}} {{instance}}": "weaklink_burn_rate_ratio"},
        ).min(0),
        graph("Runs", "Finished runs a second.", "ops", {"{{outcome}}": rate(runs, "outcome")}).min(0),
        graph(
            "Failure rate by entry",
            "The share of each kind of run that failed.",
            SHARE,
            {"{{entry}}": f"{rate(failed, 'entry')} / ({rate(runs, 'entry')} > 0)"},
        ).min(0),
    ]


def causes() -> list[bargauge.Panel | timeseries.Panel]:
    return [
        bars(
            "Gain from a fix",
            "The rise in reliability if a component never failed.",
            "{{component}} {{instance}}",
            "sort_desc(topk(10, weaklink_component_gain_ratio))",
        ),
        graph(
            "Failures by origin",
            "Failed runs a second.",
            "ops",
            {"{{component}}": rate("weaklink_component_failures_total", "component") + " > 0"},
        ).min(0),
        bars(
            "Regimes",
            "The failure rate of each regime that the latest runs went through.",
            "regime {{regime}} {{instance}}",
            "sort(weaklink_regime_failure_ratio)",
        ),
        graph(
            "Chance of being degraded",
            "Above a half, the system counts as degraded.",
            SHARE,
            {"{{instance}}": "weaklink_degraded_probability_ratio"},
        )
        .min(0)
        .max(1),
    ]


def recording() -> list[timeseries.Panel]:
    age = "timestamp(weaklink_last_load_timestamp_seconds) - weaklink_last_load_timestamp_seconds"
    intake = {
        "spans received": rate("weaklink_received_spans_total"),
        "requests refused": rate("weaklink_refused_requests_total") + " or vector(0)",
        "events lost": rate("weaklink_lost_events_total"),
    }
    incomplete = {"{{instance}}": "weaklink_incomplete_runs"}
    panels = [
        graph("Loading delay", "The time since the store last caught up with the spool.", "s", {"{{instance}}": age}),
        graph("Spool", "The size of the spool.", "bytes", {"{{instance}}": "weaklink_spool_bytes"}),
        graph("Intake", "A second. Lost events are those that agents could not record.", "ops", intake),
        graph("Incomplete runs", "Runs whose end has not been seen.", "short", incomplete),
    ]
    return [panel.span(6).min(0) for panel in panels]


def choice(label: str, among: str) -> dashboard.QueryVariable:
    variable = dashboard.QueryVariable(label).label(label.title()).datasource(SOURCE)
    variable.query(f"label_values({among}, {label})").refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
    return variable.multi(True).include_all(True).current(models.VariableOption(True, "All", "$__all"))


def build() -> str:
    releases = (
        dashboard.AnnotationQuery()
        .name("Releases")
        .datasource(SOURCE)
        .icon_color("purple")
        .expr(filtered("weaklink_release_info unless last_over_time(weaklink_release_info[1h] offset 2m)"))
        .step("1m")
        .title_format("Release {{release}}")
    )
    board = (
        dashboard.Dashboard("weaklink")
        .uid("weaklink")
        .tags(["weaklink", "reliability"])
        .time("now-6h", "now")
        .refresh("1m")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(choice("job", "weaklink_spool_bytes"))
        .with_variable(choice("instance", 'weaklink_spool_bytes{job=~"$job"}'))
        .annotation(releases)
    )
    for panel in now():
        board.with_panel(panel)
    for title, panels in ("Reliability", reliability()), ("Causes", causes()), ("Recording", recording()):
        board.with_row(dashboard.Row(title))
        for one in panels:
            board.with_panel(one)
    built = board.build()
    for number, each in enumerate(built.panels or [], 1):
        each.id_val = number
    return json.dumps(built, cls=JSONEncoder, indent=2, sort_keys=True)


if __name__ == "__main__":
    print(build())
