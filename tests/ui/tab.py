"""One visitor's state, loader and memory, with no browser."""

import time

from explorer.data.bundled import bundled_trial
from explorer.data.files import Upload
from explorer.engine.user_setup import UserSetup
from explorer.result.result import Result
from explorer.saved import analysis_file as saved
from explorer.ui import upload_store
from explorer.ui.host import Host
from explorer.ui.loading import Loader
from explorer.ui.state import State
from explorer.ui.tab_memory import TabMemory


class Tab:
    def __init__(self):
        self.state = State.opening(bundled_trial("btheb"), UserSetup())
        self.host = Host(self.state, lambda: None)
        self.loader = Loader(self.host)
        self.memory = TabMemory(self.state, self.loader, 1)

    def do(self, action, *arguments):
        self.host.attempt(lambda: action(*arguments))
        while self.host.doing:
            time.sleep(0.002)
            self.host._finish_and_refresh()
        return self

    def upload(self, *files):
        for file in files:
            self.do(self.loader.upload, file)
        return self

    def set_roles(self, **roles):
        return self.do(self.loader.set_roles, roles)

    def change(self, **options):
        return self.do(lambda: self.state.change(**options))

    def saved(self):
        return Upload("analysis.json", saved.dumps(self.state.engine, self.state.setup).encode())

    def reloaded(self, server_restarts=False):
        held, tab = self.memory.text(), Tab()
        if server_restarts:
            upload_store._held.clear()
        return tab.do(tab.memory.restore, held)

    @property
    def trial(self):
        return self.state.engine.whole

    @property
    def table(self):
        return Result(self.state.engine, self.state.setup).table


def file_of(table, name="trial.csv"):
    return Upload(name, table.to_csv(index=False).encode())
