"""The cache-aside examples in clients/."""

import sys

from support import BUILD, PATIENCE, SOURCE, ProgramTest, Word, free_port


class Examples(ProgramTest):
    def check(self, *example: Word) -> None:
        port = free_port()
        ask = (*example, str(port), "user 1")
        self.assertIn("usage:", self.output_of(*example, "65536", "key", status=1))
        self.assertRegex(self.output_of(*ask, status=1), "^cache: .*refused")

        self.start_server(port)
        cache = self.connect(port)
        self.assertEqual(self.output_of(*ask), "miss: the value of user 1\n")
        self.assertAlmostEqual(cache.ttl("user 1"), 300, delta=PATIENCE)
        cache.append("user 1", ", cached")
        self.assertEqual(cache.execute_command("PAGE", "OUT", "user 1"), 1)
        self.assertEqual(self.output_of(*ask), "hit: the value of user 1, cached\n")
        cache.set("user 1", "")
        self.assertEqual(self.output_of(*ask), "hit: \n")

        cache.config_set("requirepass", "secret")
        self.assertRegex(self.output_of(*ask, status=1), "^cache: .*Authentication required")

    def test_c(self) -> None:
        self.check(BUILD / "cache-aside")

    def test_python(self) -> None:
        self.check(sys.executable, SOURCE / "clients" / "cache_aside.py")
