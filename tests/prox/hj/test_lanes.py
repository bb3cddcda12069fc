import threading

import pytest

from hjrun.prox.hj.lanes import run_lanes


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_each_lane_runs_all_its_steps_and_keeps_its_place(threads):
    def lane(steps):
        total = 0
        for step in range(steps):
            yield
            total += step
        return total

    assert run_lanes([lane(steps) for steps in (300, 0, 5)], threads) == [44_850, 0, 10]


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_in_any_thread_ends_the_work_of_all(error, in_caller):
    caller, both, steps = threading.get_ident(), threading.Barrier(2, timeout=60), []

    def lane():
        both.wait()
        if (threading.get_ident() == caller) == in_caller:
            raise error
        while len(steps) < 10**7:
            steps.append(None)
            yield

    lanes = [lane(), lane()]
    with pytest.raises(error):
        run_lanes(lanes, 2)
    assert len(steps) < 10**7 and not any(lane.gi_running for lane in lanes)
