import gc

import browser


def pytest_collection_finish():
    # What has been imported lives to the end, so the search for garbage can pass it over.
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_sessionfinish():
    browser.RUNNING.close()
