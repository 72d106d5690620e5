"""Fatigue damage of each reinforcing bar in a monitored concrete bridge.

The names in `__all__` are the public interface, with those of `spanwatch.formats`. Everything in
the other submodules is internal.
"""

from spanwatch._version import __version__ as __version__
from spanwatch.api.accounts import add_account, change_account, list_accounts, remove_account
from spanwatch.api.checks import check, miner
from spanwatch.api.core import (
    acknowledge,
    backup,
    demo,
    export,
    list_alerts,
    run,
    status,
)
from spanwatch.api.events import list_events, list_reassessments, record_event, withdraw_event
from spanwatch.api.files import count, init, inspect
from spanwatch.api.forecasts import forecast, renew_forecasts, stored_forecasts, what_if
from spanwatch.api.integrity import verify
from spanwatch.api.live import replay, watch
from spanwatch.api.simulation import simulate
from spanwatch.api.trial_alert import send_test_alert
from spanwatch.api.views import grafana, report, serve
from spanwatch.connectors.sinks.influx_target import Influx
from spanwatch.connectors.sinks.recipients import Recipient
from spanwatch.connectors.sources.broker import Broker
from spanwatch.connectors.sources.influx_source import InfluxSource
from spanwatch.connectors.sources.kafka_settings import Kafka
from spanwatch.errors import BridgeFileError, InputError, SpanwatchError, StoreError
from spanwatch.results.accounts import Account
from spanwatch.results.checks import Appearance, Check, Cracking, Verification
from spanwatch.results.events import BarChange, Event, Reassessment, Withdrawal
from spanwatch.results.forecasts import (
    Dates,
    Forecast,
    ForecastYear,
    Outlook,
    Probability,
    Prospect,
    WhatIf,
)
from spanwatch.results.integrity import LedgerCheck, LedgerFault
from spanwatch.results.simulation import (
    ConcreteSum,
    Fracture,
    MedianRun,
    Quantiles,
    Simulation,
    Trace,
)
from spanwatch.results.status import (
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

__all__ = [
    "Account",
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
    "InfluxSource",
    "InputError",
    "Kafka",
    "LedgerCheck",
    "LedgerFault",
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
    "add_account",
    "backup",
    "change_account",
    "check",
    "count",
    "demo",
    "export",
    "forecast",
    "grafana",
    "init",
    "inspect",
    "list_accounts",
    "list_alerts",
    "list_events",
    "list_reassessments",
    "miner",
    "record_event",
    "remove_account",
    "renew_forecasts",
    "replay",
    "report",
    "run",
    "send_test_alert",
    "serve",
    "simulate",
    "status",
    "stored_forecasts",
    "verify",
    "watch",
    "what_if",
    "withdraw_event",
]
