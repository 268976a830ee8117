import threading
import time

import pytest

from texsynth.core.run import Run


def test_maps_keep_their_order_and_nest():
    with Run(threads=3) as run:
        assert run.map(lambda n: sum(run.map(abs, range(-n, 0))), range(30)) == [n * (n + 1) // 2 for n in range(30)]


def test_items_really_run_side_by_side_and_progress_stays_on_the_calling_thread():
    together, callers = threading.Barrier(3, timeout=60), set()
    with Run(threads=3, progress=lambda _: callers.add(threading.get_ident())) as run:
        places = run.map(lambda _: (together.wait(), run.report(0.5))[0], range(3), "Waiting")
    assert sorted(places) == [0, 1, 2]
    assert callers == {threading.get_ident()}


@pytest.mark.parametrize("on_caller", [True, False])
def test_an_error_on_any_thread_stops_the_others_and_is_the_one_raised(on_caller):
    together, caller = threading.Barrier(2, timeout=60), threading.get_ident()

    def work(_):
        together.wait()
        if (threading.get_ident() == caller) == on_caller:
            raise KeyError("mine")
        while True:
            run.report(0)

    with pytest.raises(KeyError, match="mine"), Run(threads=2) as run:
        run.map(work, range(2))


def test_parts_share_one_scale():
    seen = []
    with Run(progress=lambda progress: seen.append(progress.fraction)) as run:
        run.part(0.5, 1).part(0, 0.5).report(0.5, "Halfway")
        run.report(0.1, "Back")
    assert seen == [0.625, 0.625]


@pytest.mark.parametrize("on_caller", [True, False])
def test_a_thread_that_is_done_helps_with_an_inner_map(on_caller):
    outer, inner, caller = threading.Barrier(2, timeout=60), threading.Barrier(2, timeout=60), threading.get_ident()

    def work(_):
        outer.wait()
        return run.map(lambda _: inner.wait(), range(2)) if (threading.get_ident() == caller) == on_caller else []

    with Run(threads=2) as run:
        assert sorted(map(sorted, run.map(work, range(2)))) == [[], [0, 1]]


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("bad", [(0, 0), (3, 4), (7, 7)])
def test_an_inner_error_passes_through_the_item_that_made_the_map(threads, bad):
    def work(outer):
        try:
            run.map(lambda inner: 1 / ((outer, inner) != bad), range(8))
        except ZeroDivisionError:
            raise KeyError(outer) from None

    with pytest.raises(KeyError, match=str(bad[0])), Run(threads=threads) as run:
        run.map(work, range(8))
    assert not [thread for thread in threading.enumerate() if thread in run._shared.pool._threads]


def test_no_more_threads_work_than_were_asked_for():
    with Run(threads=3) as run:
        workers = run.map(
            lambda _: run.map(lambda _: (time.sleep(0.001), threading.get_ident())[1], range(9)), range(9)
        )
    assert len({ident for some in workers for ident in some}) <= 3


def test_an_error_three_maps_deep_outlives_the_map_between():
    outer, middle, caller = threading.Barrier(2, timeout=60), threading.Barrier(2, timeout=60), threading.get_ident()
    has_left = threading.Event()

    def in_middle(_):
        middle.wait()
        if threading.get_ident() != caller:
            try:
                run.map(lambda number: 1 / number, range(2))
            finally:
                has_left.wait(60)

    def in_outer(_):
        outer.wait()
        if threading.get_ident() == caller:
            try:
                run.map(in_middle, range(2))
            finally:
                has_left.set()

    with pytest.raises(ZeroDivisionError), Run(threads=2) as run:
        run.map(in_outer, range(2))
