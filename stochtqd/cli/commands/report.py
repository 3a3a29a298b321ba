from argparse import Namespace

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.cli.streams import Reply, wrote
from stochtqd.cli.targets import check_targets
from stochtqd.report.page import check_report_target
from stochtqd.report.runs import check_joins
from stochtqd.results.runs import Run
from stochtqd.results.study import Study
from stochtqd.storage.files import blaming
from stochtqd.storage.study_table import is_merged


def run(options: Namespace) -> Reply:
    check_report_target(options.output)
    check_targets(options)
    runs: list[Run | Study] = []
    for path in options.runs:
        loaded = stochtqd.load_study(path) if is_merged(path) else stochtqd.load(path)
        with blaming(path):
            check_joins(loaded, runs)
        runs.append(loaded)
    facts = stochtqd.write_report(runs, options.output, **given(options, "time_limit"))
    return wrote(options.output, facts["headline"], **facts)
