"""gunicorn, set up for the site."""

import gc
from typing import Any

from gunicorn.app.base import BaseApplication


class WebServer(BaseApplication):
    def __init__(self, bind: str, processes: int) -> None:
        # There is no access log, since it would hold participants' addresses and crowd ids.
        self.options = {
            "bind": bind,
            "workers": processes,
            "worker_class": "gthread",
            "threads": 4,
            "preload_app": True,
            "keepalive": 10,
            "graceful_timeout": 5,
            "timeout": 120,
            "loglevel": "error",
            "control_socket_disable": True,
        }
        super().__init__()

    def load_config(self) -> None:
        for name in self.options.keys() & self.cfg.settings.keys():
            self.cfg.set(name, self.options[name])

    def load(self) -> Any:
        from django.urls import get_resolver

        from iqa_site.wsgi import application

        # Before the fork, so that no participant waits for the views to be imported.
        get_resolver().check()
        # What is loaded by now lives for ever, and searching it for garbage would stall requests.
        gc.freeze()
        return application
