import os
import shutil
from dataclasses import dataclass

import pytest
from hypothesis import settings

from iqa_site.cli import main
from tests.needs import SHARED_DATA, require

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--api-examples", type=int, default=8, help="generated requests for each operation of the API")


@pytest.fixture(scope="session")
def data():
    """Public images and votes that are kept outside the repository."""
    require(SHARED_DATA.is_dir(), "the public data in ../shared/data")
    return SHARED_DATA


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs ``moslab ARGUMENTS`` in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def browser():
    """The machine's own Chromium. By module, because Playwright's event loop must not outlive its tests."""
    from playwright.sync_api import sync_playwright

    names = (os.environ.get("MOSLAB_TEST_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    require(path, "Chromium on PATH, or in MOSLAB_TEST_CHROMIUM")
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        # Django takes Playwright's event loop for asynchronous code.
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")
        chromium = playwright.chromium.launch(executable_path=path, args=["--force-color-profile=srgb"])
        yield chromium
        chromium.close()
