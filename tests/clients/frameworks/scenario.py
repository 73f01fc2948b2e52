"""Running the scenarios that are programs of their own.

Such a program takes the server's port and a scenario's name. Whenever it wants the keys paged out,
it prints "page out" and waits for a line in answer. It prints "passed" at the end.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

from both_servers import Server
from support import BUILD, PATIENCE, ProgramTest

NODE_MODULES = BUILD / "test-clients" / "node_modules"
INTERPRETERS = {".php": "php", ".js": "node", ".py": sys.executable}


def kill_with_children(process: "subprocess.Popen[str]") -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


class ScenarioTest(ProgramTest):
    def play(self, server: Server, file: str, scenario: str) -> None:
        program = Path(__file__).with_name(file)
        output = []
        with subprocess.Popen(
                [INTERPRETERS[program.suffix], str(program), str(server.port), scenario],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                errors="replace", cwd=self.home, start_new_session=True,
                env={**os.environ, "NODE_PATH": str(NODE_MODULES)}) as process:
            assert process.stdin and process.stdout
            watchdog = threading.Timer(PATIENCE, kill_with_children, [process])
            watchdog.start()
            try:
                for line in process.stdout:
                    if line.endswith("page out\n"):
                        server.page_out()
                        print("done", file=process.stdin, flush=True)
                    else:
                        output.append(line)
            except BaseException:
                kill_with_children(process)
                raise
            finally:
                watchdog.cancel()
        self.assertEqual(process.returncode, 0, "".join(output))
        self.assertIn("passed\n", output)
