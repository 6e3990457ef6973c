"""Creates the work pool and registers the deployments of prefect.yaml, which lies beside this file.

`prefect work-pool create` is avoided, because it makes the server look up templates on the internet.
"""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.exceptions import ObjectAlreadyExists
from prefect.workers.process import ProcessWorker


def register() -> int:
    pool = WorkPoolCreate(
        name="dmspflow", type="process", base_job_template=ProcessWorker.get_default_base_job_template()
    )
    with get_client(sync_client=True) as client, suppress(ObjectAlreadyExists):
        client.create_work_pool(pool)
    return subprocess.call(
        [sys.executable, "-m", "prefect", "--no-prompt", "deploy", "--all"], cwd=Path(__file__).parent
    )


if __name__ == "__main__":
    sys.exit(register())
