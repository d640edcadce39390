"""A stop that is asked for in the middle of a step that must be finished."""

import signal

import pytest

from ecgbridge.workers.lifetime import stop_put_off


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def steps_done(*signals):
    done = []
    with pytest.raises(KeyboardInterrupt), stop_put_off():  # noqa: PT012
        for number in signals:
            signal.raise_signal(number)
            done.append(number)
    return done


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_first_stop_waits_for_the_step_and_a_second_does_not(number):
    handler = signal.getsignal(number)

    assert steps_done(number) == [number]
    assert steps_done(number, number) == [number]
    assert signal.getsignal(number) is handler
