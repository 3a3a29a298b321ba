from argparse import Namespace

import stochtqd
from stochtqd.cli.grids import show_study
from stochtqd.cli.inputs import award_target
from stochtqd.cli.replies import run_reply
from stochtqd.cli.streams import Reply
from stochtqd.cli.targets import check_targets
from stochtqd.core.errors import InputError
from stochtqd.storage.study_table import is_merged


def run(options: Namespace) -> Reply:
    award = award_target(options)
    check_targets(options)
    if is_merged(options.run):
        if award is not None:
            raise InputError("a merged study has no award. Give --award one of its run files.", options.run)
        study = stochtqd.load_study(options.run)
        if options.plot is not None:
            stochtqd.write_plots(study, options.plot)
        return Reply(study.to_dict, lambda: show_study(study))
    loaded = stochtqd.load(options.run)
    if options.plot is not None:
        stochtqd.write_plots(loaded, options.plot)
    return run_reply(loaded, award=award)
