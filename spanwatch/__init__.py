"""Fatigue damage of each reinforcing bar in a monitored concrete bridge.

The names in `__all__` are the public interface. Everything in the submodules is internal.
"""

from spanwatch.alerts.recipients import Recipient
from spanwatch.api import (
    acknowledge,
    backup,
    count,
    demo,
    export,
    init,
    inspect,
    list_alerts,
    run,
    status,
)
from spanwatch.check_api import check, miner
from spanwatch.check_results import Appearance, Check, Cracking, Verification
from spanwatch.errors import BridgeFileError, InputError, SpanwatchError, StoreError
from spanwatch.event_api import list_events, list_reassessments, record_event, withdraw_event
from spanwatch.event_results import BarChange, Event, Reassessment, Withdrawal
from spanwatch.forecast_api import forecast, renew_forecasts, stored_forecasts, what_if
from spanwatch.forecast_results import (
    Dates,
    Forecast,
    ForecastYear,
    Outlook,
    Probability,
    Prospect,
    WhatIf,
)
from spanwatch.life_api import simulate
from spanwatch.life_results import ConcreteSum, Fracture, MedianRun, Quantiles, Simulation, Trace
from spanwatch.live.broker import Broker
from spanwatch.live_api import replay, watch
from spanwatch.results import (
    Acknowledgement,
    Alert,
    BarStatus,
    BridgeStatus,
    ChannelCount,
    ChannelInfo,
    EventResult,
    FileCount,
    FileInfo,
    FileReport,
    Gap,
    GaugeStatus,
    GaugeVerdict,
    MinerSum,
    Notification,
    Played,
    Publication,
    RunResult,
    SectionStatus,
    SetAsideTotal,
)
from spanwatch.store.influx_target import Influx
from spanwatch.view_api import grafana, report, serve

__version__ = "0.1.0"

__all__ = [
    "Acknowledgement",
    "Alert",
    "Appearance",
    "BarChange",
    "BarStatus",
    "BridgeFileError",
    "BridgeStatus",
    "Broker",
    "ChannelCount",
    "ChannelInfo",
    "Check",
    "ConcreteSum",
    "Cracking",
    "Dates",
    "Event",
    "EventResult",
    "FileCount",
    "FileInfo",
    "FileReport",
    "Forecast",
    "ForecastYear",
    "Fracture",
    "Gap",
    "GaugeStatus",
    "GaugeVerdict",
    "Influx",
    "InputError",
    "MedianRun",
    "MinerSum",
    "Notification",
    "Outlook",
    "Played",
    "Probability",
    "Prospect",
    "Publication",
    "Quantiles",
    "Reassessment",
    "Recipient",
    "RunResult",
    "SectionStatus",
    "SetAsideTotal",
    "Simulation",
    "SpanwatchError",
    "StoreError",
    "Trace",
    "Verification",
    "WhatIf",
    "Withdrawal",
    "acknowledge",
    "backup",
    "check",
    "count",
    "demo",
    "export",
    "forecast",
    "grafana",
    "init",
    "inspect",
    "list_alerts",
    "list_events",
    "list_reassessments",
    "miner",
    "record_event",
    "renew_forecasts",
    "replay",
    "report",
    "run",
    "serve",
    "simulate",
    "status",
    "stored_forecasts",
    "watch",
    "what_if",
    "withdraw_event",
]
