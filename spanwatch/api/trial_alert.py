"""The trial alert as a Python function."""

from collections.abc import Iterable

from spanwatch.connectors.sinks.recipients import Recipient, from_environment
from spanwatch.errors import SpanwatchError
from spanwatch.results.status import Notification


def send_test_alert(notify: Iterable[Recipient] | None = None) -> list[Notification]:
    """Send each recipient, whatever its level, a message that says that it is only a test.

    It needs no store and changes none. A failure raises nothing, and is not tried again.

    Args:
        notify: The recipients. By default those of the variables `SPANWATCH_NOTIFY_<LEVEL>`.

    Returns:
        The outcome for each recipient, in their order. Its `error` is `None` if the service has
        taken the message.

    Raises:
        SpanwatchError: There is no recipient.
    """
    recipients = from_environment() if notify is None else list(notify)
    if not recipients:
        raise SpanwatchError(
            "there is no recipient, so nobody would hear of an alert. Put an Apprise URL into "
            "SPANWATCH_NOTIFY_WARNING, or into the variable of another level"
        )
    from spanwatch.connectors.sinks.trial import send_trials  # loads Apprise

    return send_trials(recipients)
