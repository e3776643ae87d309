"""Tests marked `usrp` run only with --usrp, and then none of them may be skipped."""

import signal

import pytest
from hypothesis.internal.conjecture import providers

# A shell that starts the tests in the background has them ignore Ctrl-C, and so all their children.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Even with a fixed seed, Hypothesis mixes in the constants of whatever project modules are loaded.
# Its examples would then depend on which tests a worker has run before. It has no setting for that.
providers.is_local_module_file = lambda _: False


def pytest_addoption(parser):
    parser.addoption("--usrp", action="store_true", help="run the tests that need UHD")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("usrp") and not config.getoption("usrp"):
            item.add_marker(pytest.mark.skip("needs UHD: run `make test-usrp`"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("usrp") and item.config.getoption("usrp"):
        report.outcome = "failed"
        report.longrepr = f"with --usrp this test must run. {report.longrepr[-1]}"
    return report
