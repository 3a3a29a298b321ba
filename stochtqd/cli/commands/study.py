from argparse import Namespace

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.cli.grids import show_progress, show_work
from stochtqd.cli.live import progress_bar
from stochtqd.cli.streams import Reply
from stochtqd.cli.targets import check_targets
from stochtqd.core.errors import InputError
from stochtqd.study.folder import Folder


def run(options: Namespace) -> Reply:
    _check_flags(options)
    if options.dry_run or options.status:
        found = stochtqd.study_status(options.study, options.output, shard=options.shard)
        return Reply(found.to_dict, lambda: (show_work if options.dry_run else show_progress)(found))
    folder = Folder(options.output)
    check_targets(options, folder.merged, folder.csv)
    if options.merge:
        study = stochtqd.merge_study(options.study, options.output)
    else:
        settings = given(options, "workers", "shard", "comm", "recompute")
        with progress_bar() as progress:
            study = stochtqd.run_study(options.study, options.output, progress=progress, **settings)
    return Reply(study.to_dict, lambda: show_progress(study), int(study.counts["done"] < len(study.rows)))


def _check_flags(options: Namespace) -> None:
    if options.output is None and not options.dry_run:
        raise InputError("the study needs a folder for its runs. Add -o FOLDER.")
    if options.merge and options.shard is not None:
        raise InputError("--merge takes the runs of all shards. Leave out --shard.")
