"""Shortcuts to what the product reads from a one-subject dataset."""

from bids_normmap import notes
from bids_normmap.dataset.exam import read_exam
from bids_normmap.dataset.index import find_exams
from bids_normmap.measurement.channels import channel_table
from bids_normmap.settings import Settings


class Read:
    def __init__(self, root, **options):
        settings = Settings(**options)
        with notes.collecting() as noted:
            self.exam = read_exam(find_exams(root, settings)[0], settings)
            self.channels = channel_table(self.exam, settings)
        self.run = self.exam.recordings[0]
        self.said = "\n".join(note.text for note in noted)

    def marked(self, mark):
        return list(self.channels.index[self.channels[mark].fillna(False)])

    def events(self, kind):
        return [event[:2] for event in self.run.events if event.kind == kind]


def patch(path, at, content):
    stored = bytearray(path.read_bytes())
    stored[at : at + len(content)] = content
    path.write_bytes(stored)
