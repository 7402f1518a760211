"""`adasprt inspect`: what is read from a label file."""

from adasprt.cli.label_input import with_any_label_file
from adasprt.cli.label_summary import show_labels
from adasprt.cli.output import JsonFlag, note, print_json
from adasprt.offline.files.vocabulary import require_job_classes
from adasprt.schemas.errors import InputError
from adasprt.schemas.labelset import LabelSet


@with_any_label_file
def command(labels: LabelSet, as_json: JsonFlag = False) -> None:
    """Show what is read from a label file.

    The format and the columns are guessed, as they are for every command that takes LABELS. Check
    them here, and correct them with the options.
    """
    if as_json:
        print_json(labels.summary())
    else:
        show_labels(labels)
    for text in labels.notes:
        note(text)
    try:
        require_job_classes(labels.class_counts())
    except InputError as refusal:
        note(f"Other commands would refuse this file: {refusal}.")
