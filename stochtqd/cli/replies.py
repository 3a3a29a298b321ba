"""The reply of the commands that end with a result."""

from stochtqd.cli.streams import Reply
from stochtqd.results.result import Result


def result_reply(result: Result) -> Reply:
    def show() -> None:
        from stochtqd.cli.award import show_result

        show_result(result)

    return Reply(result.to_dict, show, int(result.objective is None))
