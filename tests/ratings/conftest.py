import pytest


@pytest.fixture
def open_page(browser, transactional_db):
    """Opens pages in fresh browser profiles. An error in a page's script fails the test."""
    contexts, errors = [], []

    def open_page(**options):
        context = browser.new_context(**{"viewport": {"width": 1000, "height": 640}} | options)
        context.on("weberror", lambda error: errors.append(error.error))
        contexts.append(context)
        return context.new_page()

    yield open_page
    for context in contexts:
        context.close()
    assert not errors
