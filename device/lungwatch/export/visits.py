"""The visit that a recording belongs to."""

from lungwatch.store.records import Recording


def visit_uid(recording: Recording) -> str:
    """The random id of its examination or night, or else its own. One visit is one person, named or not."""
    return (recording.examination or recording.night or recording).uid
