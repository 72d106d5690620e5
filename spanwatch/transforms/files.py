"""From files and messages to what they add to a bridge."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from spanwatch.ingest.counted import CountedFile
from spanwatch.ingest.files import CountContext
from spanwatch.ingest.messages import Messages, count_messages
from spanwatch.ingest.small_files import count_files
from spanwatch.readers.files.finder import InputRef
from spanwatch.transforms.step import Step

Input = InputRef | Messages


@dataclass(frozen=True)
class Work:
    context: CountContext
    inputs: Mapping[int, Input]


class CountInputs(Step):
    """Work → each numbered input, with the samples counted that the job does not know yet."""

    worth_sharing = 2

    @staticmethod
    def function(work: Work, on_read: Callable[[int], None]) -> dict[int, CountedFile]:
        files = {number: x for number, x in work.inputs.items() if isinstance(x, InputRef)}
        return count_files(files, work.context, on_read) | {
            number: count_messages(each, work.context)
            for number, each in work.inputs.items()
            if isinstance(each, Messages)
        }
