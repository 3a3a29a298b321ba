"""The three files of a decision."""

from stochtqd.report.award_file import write_award
from stochtqd.report.page import write_report
from stochtqd.results.decision import FILES, Decision
from stochtqd.storage.files import PathLike, make_folder, together


def write_decision(decision: Decision, path: PathLike) -> None:
    with together():
        report, award, run = (make_folder(path) / name for name in FILES)
        decision.save(run)
        write_award(decision, award)
        write_report(decision, report)
