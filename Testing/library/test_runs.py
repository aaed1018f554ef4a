import json
import os
import resource
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from cluster import dask_cluster
from toy_study import ToySettings, contents, toy_study

import brainshape
from brainshape import Cancelled, InputError, Job
from brainshape.io.results import read_record
from brainshape.io.staging import single_output

ONE, TWO = Job(workers=1), Job(workers=2)


@pytest.fixture
def words(tmp_path):
    (tmp_path / "words.txt").write_text("one two three")
    return tmp_path / "words.txt"


def calls(words):
    log = words.with_name("calls.txt")
    return [line.split() for line in log.read_text().splitlines()] if log.exists() else []


def stop_when(condition, **job):
    def listener(fraction, message):
        if condition(fraction):
            raise Cancelled

    return Job(progress=listener, **{"workers": 1, **job})


def wait_for_end(process_id):
    for _ in range(400):
        try:
            os.kill(process_id, 0)
            if "zombie" in Path(f"/proc/{process_id}/status").read_text():
                return
        except ProcessLookupError:
            return
        except FileNotFoundError:
            pass
        time.sleep(0.05)
    pytest.fail("the worker is still running")


def test_a_crash_a_refusal_and_a_fault_each_cost_one_subject(words, tmp_path):
    words.write_text("one crash refuse fault two")
    record = read_record(toy_study(words, tmp_path / "out", job=TWO))
    assert record["lengths"] == {"one": 3, "two": 3}
    assert record["repairs"] == ["one: made loud.", "two: made loud."]
    for name, cause in (("crash", "died"), ("refuse", "as asked"), ("fault", "ZeroDivisionError")):
        assert cause in record["failed"][name]
    assert record["inputs"][0]["path"] == "../words.txt"


def test_a_stopped_run_goes_on_from_its_finished_tasks(words, tmp_path):
    with pytest.raises(Cancelled):
        toy_study(words, tmp_path / "out", job=stop_when(lambda fraction: fraction > 0.5))
    assert [path.name for path in (tmp_path / "out").iterdir()] == [".partial"]
    toy_study(words, tmp_path / "out", job=ONE)
    started = [word for word, _ in calls(words)]
    assert started.count("one") == started.count("two") == 1
    assert contents(tmp_path / "out") == contents(toy_study(words, tmp_path / "whole", job=ONE))


@pytest.mark.parametrize("change", ["input", "settings"])
def test_changed_inputs_or_settings_start_afresh(words, tmp_path, change):
    with pytest.raises(Cancelled):
        toy_study(words, tmp_path / "out", job=stop_when(lambda fraction: fraction > 0.5))
    if change == "input":
        words.write_text("one")
    toy_study(words, tmp_path / "out", ToySettings(repeats=1 + (change == "settings")), ONE)
    assert [word for word, _ in calls(words)].count("one") == 2
    assert (tmp_path / "out/words/two.txt").exists() == (change == "settings")


def test_cancelling_ends_a_busy_worker(words, tmp_path):
    words.write_text("hang")
    with pytest.raises(Cancelled):
        toy_study(words, tmp_path / "out", job=stop_when(lambda _: calls(words), workers=2))
    wait_for_end(int(calls(words)[0][1]))


@pytest.mark.parametrize("stop", [Cancelled, TimeoutError, ZeroDivisionError])
def test_one_worker_is_this_process_and_is_stopped_within_a_task(words, tmp_path, stop):
    stops = [stop]

    def listener(fraction, message):
        if calls(words) and stops:
            raise stops.pop()

    words.write_text("linger")
    with pytest.raises(stop):
        toy_study(words, tmp_path / "out", job=Job(workers=1, progress=listener))
    assert calls(words) == [["linger", str(os.getpid())]]


@pytest.mark.parametrize("job", [ONE, TWO], ids=["here", "in a worker"])
def test_the_traceback_of_a_fault_is_logged_and_not_stored(words, tmp_path, caplog, job):
    words.write_text("one fault refuse")
    folder = toy_study(words, tmp_path / "out", job=job)
    (logged,) = caplog.messages
    assert "Shouting, fault" in logged and "toy_study.py" in logged and "return 1 / 0" in logged
    assert "toy_study.py" not in (folder / "result.json").read_text()


def in_child(code, *arguments, **options):
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[1])}
    command = [sys.executable, "-c", f"import sys\nfrom toy_study import *\n{code}", *arguments]
    return subprocess.Popen(command, env=environment, **options)


def test_a_running_study_holds_its_folder_until_it_is_killed(words, tmp_path):
    words.write_text("hang")
    child = in_child("toy_study(*sys.argv[1:])", words, tmp_path / "out")
    try:
        while not calls(words):
            assert child.poll() is None
            time.sleep(0.05)
        with pytest.raises(InputError, match="another run is writing here"):
            toy_study(words, tmp_path / "out")
    finally:
        child.kill()
        child.wait()
    wait_for_end(int(calls(words)[0][1]))
    words.write_text("one")
    assert read_record(toy_study(words, tmp_path / "out", job=ONE))["lengths"] == {"one": 3}


def test_a_disk_that_fills_stops_the_run_and_fails_no_subject(words, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    code = "toy_study(*sys.argv[1:], ToySettings(repeats=1000))"
    child = in_child(code, words, tmp_path / "out", preexec_fn=limit, stderr=subprocess.PIPE)
    assert b"File too large" in child.communicate()[1]
    assert not (tmp_path / "out/result.json").exists()
    record = read_record(toy_study(words, tmp_path / "out", ToySettings(repeats=1000), ONE))
    assert not record["failed"] and (tmp_path / "out/words/three.txt").stat().st_size == 5000


def test_only_an_older_result_is_ever_replaced(words, tmp_path):
    output = toy_study(words, tmp_path / "out", job=ONE)
    (output / "words/mine.txt").write_text("mine")
    words.write_text("four")
    toy_study(words, output, job=ONE)
    assert set(contents(output)) == {"result.json", "words/four.txt", "words/mine.txt"}
    with pytest.raises(InputError, match="overwrite this input"):
        toy_study(output / "words/mine.txt", output)
    with pytest.raises(InputError, match="it holds a toy result"):
        brainshape.map_pair(words, words, output)
    (tmp_path / "words").mkdir()
    with pytest.raises(InputError, match="would overwrite this"):
        toy_study(words, tmp_path)
    with pytest.raises(InputError, match="nothing can be written here"):
        toy_study(words, words / "out")
    with pytest.raises(InputError, match="overwrite an input"), single_output(words, [words]):
        pass
    assert words.read_text() == "four" and not (tmp_path / ".partial").exists()


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (None, "no result.json here"),
        ("[1", "damaged"),
        ({"format_version": 99}, "newer BrainShape"),
        ({"format_version": 1, "kind": "os", "files": []}, "knows no os results"),
    ],
)
def test_what_is_not_our_result_is_refused(tmp_path, record, message):
    if record:
        (tmp_path / "result.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match=message):
        brainshape.open_result(tmp_path)


def test_a_result_cannot_point_outside_its_folder(words, tmp_path):
    (folder := tmp_path / "result").mkdir()
    record = {"format_version": 1, "kind": "striatum", "files": [], "subjects": {"a": "../../b"}}
    (folder / "result.json").write_text(json.dumps(record))
    (folder / "mean.vtp").symlink_to(words)
    result = brainshape.open_result(folder)
    for read in (lambda: result.surface("a"), lambda: result.mean):
        with pytest.raises(InputError, match="outside the result"):
            read()


def test_a_dask_cluster_gives_the_local_result_though_a_worker_is_killed(
    words, tmp_path, monkeypatch
):
    words.write_text(" ".join(["crash", "refuse", *(f"word{number}" for number in range(20))]))
    (tmp_path / "dask").mkdir()
    monkeypatch.chdir(tmp_path)
    local = contents(toy_study("words.txt", "local", job=TWO))
    with dask_cluster(tmp_path / "dask") as (address, workers):

        def kill_one(fraction, message):
            if fraction > 0:
                workers[0].kill()

        job = Job(scheduler=address, progress=kill_one)
        assert contents(toy_study("words.txt", "cluster", job=job)) == local
        assert workers[0].wait() < 0

        words.write_text("hang")
        with pytest.raises(Cancelled):
            job = stop_when(lambda _: calls(words)[-1][0] == "hang", scheduler=address)
            toy_study("words.txt", "stopped", job=job)
        wait_for_end(int(calls(words)[-1][1]))

        for name in ("_FIRST_WORKER_SECONDS", "_NO_WORKER_SECONDS"):
            monkeypatch.setattr(f"brainshape.jobs.cluster.{name}", 0.5)
        workers[1].kill()
        words.write_text("one")
        with pytest.raises(OSError, match="the cluster has no workers"):
            toy_study("words.txt", "waiting", job=Job(scheduler=address))
    assert read_record(toy_study("words.txt", "waiting", job=ONE))["lengths"] == {"one": 3}


def test_a_scheduler_that_does_not_answer_is_refused(words, tmp_path, monkeypatch):
    monkeypatch.setattr("brainshape.jobs.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as ours, pytest.raises(InputError, match="no Dask scheduler answers"):
        ours.bind(("127.0.0.1", 0))
        toy_study(words, tmp_path / "out", job=Job(scheduler=f"127.0.0.1:{ours.getsockname()[1]}"))
    assert not (tmp_path / "out").exists()
