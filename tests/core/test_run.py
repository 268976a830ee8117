import threading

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
