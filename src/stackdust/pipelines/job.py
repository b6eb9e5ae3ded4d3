"""The nightly job, and running it in this process."""

import logging
from collections.abc import Callable
from typing import Any

from dagster import (
    AssetSelection,
    DagsterExecutionInterruptedError,
    Definitions,
    ResourceDefinition,
    define_asset_job,
    in_process_executor,
    load_assets_from_modules,
    mem_io_manager,
)

from stackdust.archive.layout import LOCK_WAIT_S
from stackdust.archive.lock import writing
from stackdust.archive.packs import read_head
from stackdust.assets import intake, publishing, results
from stackdust.notifications.announce import announce_failure, announce_night
from stackdust.notifications.digest import Digest
from stackdust.pipelines.instance import open_instance, tidy
from stackdust.schemas.errors import StackdustError, explained
from stackdust.warehouse.refresh import PipelineRun

JOB = "nightly"


def _logging_from(level: int) -> dict[str, Any]:
    """What reaches the console. The instance keeps the whole log."""
    return {"loggers": {"console": {"config": {"log_level": logging.getLevelName(level)}}}}


nightly = define_asset_job(
    JOB,
    AssetSelection.all(),
    description="Archives the inbox, computes and judges every test, audits the results and publishes them.",
    config=_logging_from(logging.INFO),
)


def core_definitions(night: ResourceDefinition) -> Definitions:
    assets = load_assets_from_modules([intake, results, publishing])
    return Definitions(
        assets=assets,
        jobs=[nightly],
        resources={"night": night, "io_manager": mem_io_manager},
        # Frames pass from asset to asset in memory. That holds too for the job behind the UI's "Materialize all".
        executor=in_process_executor,
    )


def _execute(night: PipelineRun) -> None:
    job = core_definitions(ResourceDefinition.hardcoded_resource(night)).resolve_job_def(JOB)
    with open_instance(night.home) as instance:
        tidy(instance)
        # A failure reaches the user as one message.
        job.execute_in_process(run_config=_logging_from(logging.CRITICAL), instance=instance)


def _cause(error: BaseException) -> BaseException:
    wrapped = type(error).__module__.startswith("dagster")
    return _cause(error.__cause__) if wrapped and error.__cause__ else error


def ingest(night: PipelineRun, wait_s: float = LOCK_WAIT_S, on_wait: Callable[[str], None] | None = None) -> Digest:
    """Run one night as the home's only writer, and announce how it went."""
    read_head(night.home)  # A home of a newer release is refused before anything in it is touched.
    try:
        with writing(night.home, "stackdust ingest", wait_s, on_wait):
            _execute(night)
            return announce_night(night.home)
    except DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except Exception as error:
        cause = explained(_cause(error))
        faults = [line for section in announce_failure(night.home, cause).sections for line in section.lines]
        raise StackdustError("\n".join((cause, *faults))) from error
