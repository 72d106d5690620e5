"""The element that a live source emits: all that one bridge has waiting."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from spanwatch.connectors.sources.file_slice import FileSlice
from spanwatch.ingest.batches import Input, InputBatch
from spanwatch.ingest.messages import Message, Messages
from spanwatch.ingest.windows import Window


@dataclass(frozen=True, kw_only=True)
class MicroBatch(InputBatch):
    """A batch from a live source, which waits for its receipt before it sends the bridge's next."""

    slices: Sequence[FileSlice] = ()
    new_messages: Sequence[Message] = ()
    retried_messages: Sequence[Message] = ()
    """Dead letters, which are tried again with a new bridge file."""
    window: Window | None = None
    """New points from a bucket."""
    deleted_files: Collection[str] = ()
    has_backlog: bool = False
    """Whether more is waiting for this bridge."""
    is_last: bool = False
    """Whether the stream is ending, so that no alert can wait for further data."""

    @property
    def messages(self) -> list[Message]:
        return [*self.new_messages, *self.retried_messages]

    @property
    def size(self) -> int:
        """The number of its files and messages, and its window."""
        messages = len(self.new_messages) + len(self.retried_messages)
        return len(self.slices) + messages + bool(self.window)

    def holding(
        self,
        slices: Sequence[FileSlice] = (),
        new_messages: Sequence[Message] = (),
        retried_messages: Sequence[Message] = (),
        window: Window | None = None,
    ) -> "MicroBatch":
        """Return the batch with these contents. All the messages are one input, the last."""
        inputs: list[Input] = [file for file_slice in slices for file in file_slice.files]
        if window:
            inputs.append(window)
        if messages := [*new_messages, *retried_messages]:
            inputs.append(Messages(messages))
        return replace(
            self,
            inputs=dict(enumerate(inputs)),
            slices=slices,
            new_messages=new_messages,
            retried_messages=retried_messages,
            window=window,
        )

    def halves(self) -> tuple["MicroBatch", "MicroBatch"]:
        """Split its files and messages into two batches. A window goes into the second."""
        files = min(self.size // 2, len(self.slices))
        new = min(self.size // 2 - files, len(self.new_messages))
        retried = self.size // 2 - files - new
        return (
            self.holding(
                self.slices[:files], self.new_messages[:new], self.retried_messages[:retried]
            ),
            self.holding(
                self.slices[files:],
                self.new_messages[new:],
                self.retried_messages[retried:],
                self.window,
            ),
        )
