from datetime import timedelta
from unittest.mock import Mock
from uuid import uuid4

import pytest
from dagster import DagsterRun, DagsterRunStatus, build_run_status_sensor_context, build_sensor_context

from stackdust.archive.layout import Home
from stackdust.archive.settings import Schedule
from stackdust.pipelines import automation
from stackdust.pipelines import instance as history
from stackdust.pipelines.job import JOB
from stackdust.schemas.errors import StackdustError
from tests.support import REFERENCE


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return Home.at(tmp_path_factory.mktemp("home"))


@pytest.fixture(scope="module")
def instance(home):
    with history.open_instance(home) as opened:
        yield opened


def a_run(instance, status):
    return instance.add_run(DagsterRun(JOB, str(uuid4()), status=status))


def sensor(home, name):
    return automation.definitions(automation.Deployment(home, REFERENCE, Schedule())).resolve_sensor_def(name)


def test_a_run_killed_as_it_started_does_not_silence_the_sensor_and_is_closed(home, instance, monkeypatch):
    run, look = a_run(instance, DagsterRunStatus.STARTING), sensor(home, "new_files")
    assert "about to start" in look(build_sensor_context(instance)).skip_message
    monkeypatch.setattr(history, "_LONGEST_WAIT", timedelta(minutes=-1))
    assert "Nothing new has settled" in look(build_sensor_context(instance)).skip_message
    history.tidy(instance)
    assert instance.get_run_by_id(run.run_id).is_failure


def test_a_failure_is_announced_once_however_often_dagster_asks(home, instance, monkeypatch):
    run, look = a_run(instance, DagsterRunStatus.STARTED), sensor(home, "failed_nights")
    event = instance.report_run_failed(run, "It broke.")
    monkeypatch.setattr(automation, "announce_failure", announce := Mock(return_value=Mock(text="")))
    for _ in range(2):
        look(build_run_status_sensor_context(look.name, event, instance, instance.get_run_by_id(run.run_id)))
    announce.assert_called_once_with(home, "It broke.")


def test_a_forgotten_run_leaves_no_file(home, instance, monkeypatch):
    run = a_run(instance, DagsterRunStatus.STARTED)
    instance.report_run_failed(run)
    assert list(home.dagster.rglob(f"{run.run_id}*"))
    monkeypatch.setattr(history, "KEEP_RUNS", timedelta(minutes=-1))
    history.tidy(instance)
    assert (instance.get_runs(), list(home.dagster.rglob(f"{run.run_id}*"))) == ([], [])


@pytest.mark.parametrize("name", ["what?now", "Shared%20Documents"])
def test_a_home_that_a_url_would_misname_is_refused_before_anything_is_written(tmp_path, name):
    with pytest.raises(StackdustError, match="Rename the folder"):
        history.open_instance(Home.at(tmp_path / name))
    assert list(tmp_path.iterdir()) == []
