"""One job of a batch system: its script, and what it leaves behind."""

import math
import os
import re
import shlex
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from distributed.deploy.spec import ProcessInterface

_LOG_LINES, _LOG_BYTES = 12, 4000
_SGE_MEMORY = r"-l .*(mem|vf|virtual_free|h_data|h_rss)\w*="


def job_class(base: Any, kind: str, exits: Path | None) -> type:
    """A dask-jobqueue class, mended. Its scripts leave their exit status in the folder `exits`."""

    class Job(base):
        start_fault: BaseException | None = None

        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options)
            self.submitted = time.time()
            self._exit_file = exits and exits / uuid.uuid4().hex
            lines = _sge_requests(self) if kind == "sge" else []
            if self._exit_file and re.search(r"\b(ba|z|k|da|)sh\b", self.shebang):
                note = f"{{ echo $? > {shlex.quote(str(self._exit_file))}; }} 2> /dev/null"
                lines.append(f"trap {shlex.quote(note)} EXIT")
            self.job_header: str = "\n".join([self.job_header, *lines])

        async def start(self) -> None:
            """Dask only logs a job that the queue turns down, and would wait for it for ever."""
            try:
                await super().start()
            except (RuntimeError, OSError, ValueError) as fault:
                self.start_fault = fault
                await ProcessInterface.start(self)

        async def close(self) -> None:
            await super().close()
            await ProcessInterface.close(self)  # or closing the cluster trips an assertion

        def exit_status(self) -> str:
            """Empty while it runs, and where its node shares no disk with this machine."""
            with suppress(OSError):
                return self._exit_file.read_text().strip() if self._exit_file else ""
            return ""

    return Job


def end_of_log(job: Any) -> str:
    """A sentence and the last lines of the files that the four systems name after a job's id."""
    folder, number = Path(job.log_directory or "."), re.escape(job.job_id)
    is_log = re.compile(rf"(.*\D)?{number}(\..*)?\.(out|err|OU|ER)|.*\.[oe]{number}").fullmatch
    tails = []
    with suppress(OSError):
        for name in sorted(filter(is_log, os.listdir(folder))):
            with (folder / name).open("rb") as log:
                log.seek(max(log.seek(0, os.SEEK_END) - _LOG_BYTES, 0))
                lines = log.read().decode(errors="replace").strip().splitlines()[-_LOG_LINES:]
            if lines:
                tails.append("\n  ".join([f"Its log, {folder / name}, ends:", *lines]))
    return "\n".join(tails) or f"It left nothing in a log in {folder.absolute()}."


def _sge_requests(job: Any) -> list[str]:
    """dask-jobqueue asks SGE for neither, because sites name them differently: the usual names."""
    per_slot = math.ceil(job.worker_memory / job.worker_cores / 2**20)
    requests = {
        r"-S ": "#$ -S /bin/bash" if "bash" in job.shebang else "",  # SGE ignores the first line
        r"-pe ": f"#$ -pe smp {job.worker_cores}" if job.worker_cores > 1 else "",
        _SGE_MEMORY: f"#$ -l mem_free={per_slot}M",
    }
    return [
        line
        for given, line in requests.items()
        if line and not re.search(given, job.job_header)
        if not any(skipped in line for skipped in job.job_directives_skip)
    ]
