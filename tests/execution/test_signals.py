import signal
from contextlib import suppress

import pytest

from qdot.execution.signals import HeldSignals, sigterm_exits


@pytest.fixture(autouse=True)
def _exiting():
    with sigterm_exits():
        yield


def terminate():
    signal.raise_signal(signal.SIGTERM)


def test_a_signal_waits_for_a_safe_moment():
    with HeldSignals() as signals:
        terminate()
        with pytest.raises(SystemExit, match="143"):
            signals.allowing(pytest.fail)


def test_a_signal_that_found_no_safe_moment_comes_at_the_end():
    reached = []
    with pytest.raises(SystemExit), HeldSignals():
        reached.append(terminate())
    assert reached


def test_a_second_signal_does_not_wait():
    with HeldSignals():
        terminate()
        with pytest.raises(SystemExit):
            terminate()


def test_work_that_swallows_a_signal_is_still_abandoned():
    def careless():
        with suppress(BaseException):
            terminate()

    with HeldSignals() as signals, pytest.raises(SystemExit):
        signals.allowing(careless)


def test_the_programs_own_handler_is_respected():
    heard = []
    signal.signal(signal.SIGTERM, handler := lambda number, _: heard.append(number))
    with sigterm_exits(), HeldSignals() as signals:
        signals.allowing(terminate)
    assert (heard, signal.getsignal(signal.SIGTERM)) == ([signal.SIGTERM], handler)
